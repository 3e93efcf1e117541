export { Connectors } from './connectors.js';
export { connectorSettings } from './settings.js';
