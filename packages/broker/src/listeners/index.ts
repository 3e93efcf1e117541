export { Certificates, type ClientCertificates } from './certificates.js';
export { asksForMqtt, httpService } from './http.js';
export { Listener, type Service } from './listener.js';
export { type CurrentBroker, mqttService } from './mqtt.js';
