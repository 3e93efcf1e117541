export { Gateway } from './gateway.js';
export { GatewayPort } from './port.js';
export { gatewaySettings } from './settings.js';
