import { type Backend, createAdminServer, isRequestAllowed } from '@seriatim/admin';
import { type CurrentBroker, httpService, Listener, mqttService, type Service } from '@seriatim/broker';
import { GatewayPort } from '@seriatim/gateway';
import { bytes, isLoopback, milliseconds } from '@seriatim/settings';
import type { Logger } from '@seriatim/store';
import type { NodeSettings } from '../settings/index.js';
import { createAgent } from './agent.js';
import { listen, taking } from './listen.js';
import { loadCertificates } from './tls.js';

const PORTS = [
  { name: 'port', flag: '--port', speaks: 'mqtt', isSecure: false, proxy: 'proxyProtocolTcp' },
  { name: 'tlsPort', flag: '--tls-port', speaks: 'mqtt', isSecure: true, proxy: 'proxyProtocolTls' },
  { name: 'httpPort', flag: '--http-port', speaks: 'http', isSecure: false, proxy: 'proxyProtocolHttp' },
  { name: 'httpsPort', flag: '--https-port', speaks: 'http', isSecure: true, proxy: 'proxyProtocolHttps' },
] as const;

/** The ports that are open, by the names of their settings. */
export type Ports = Partial<Record<(typeof PORTS)[number]['name'] | 'agentPort' | 'snPort', number>>;

/** How the listeners reach the incarnation of the moment. */
interface Current {
  broker: CurrentBroker;
  /** Throws if there is none. */
  backend(): Backend;
  weight(): number;
}

/** All the ports of a node. They stay open from one incarnation to the next. */
export class Listeners {
  readonly ports: Ports = {};
  gatewayPort: GatewayPort | undefined;
  private readonly opened: { close(): unknown }[] = [];

  constructor(
    private readonly settings: NodeSettings,
    private readonly current: Current,
    private readonly log: Logger,
  ) {}

  /** If it fails, `close` releases what was opened. */
  async open(): Promise<void> {
    const { settings } = this;
    const certificates = await loadCertificates(settings, this.log);
    if (certificates) this.opened.push(certificates);
    const tls = certificates && { certificates, clientCertificates: settings.tlsClientCerts };
    const services = { mqtt: mqttService(this.current.broker), http: await this.http() };

    for (const { name, flag, speaks, isSecure, proxy } of PORTS) {
      const port = settings[name];
      if (port === undefined) continue;
      const log = this.log.child({ listener: name });
      const listener = new Listener({
        service: services[speaks],
        proxyProtocol: settings[proxy],
        tls: isSecure ? tls : undefined,
        timeoutMs: milliseconds(settings.connectTimeout),
        maxPending: settings.maxPendingConnections,
        log,
      });
      this.ports[name] = await listen(listener.server, settings.host, port, flag);
      listener.server.on('error', (error) => log.error({ err: error }, 'cannot accept a connection'));
      this.opened.push(listener);
    }
    if (settings.agentPort !== undefined) await this.openAgent(settings.agentPort);
    if (settings.snPort !== undefined) await this.openGatewayPort(settings.snPort);
  }

  close(): void {
    for (const part of this.opened.splice(0).reverse()) part.close();
  }

  private async openAgent(port: number): Promise<void> {
    const agent = createAgent(this.current.weight, this.log);
    this.ports.agentPort = await listen(agent, this.settings.host, port, '--agent-port');
    agent.on('error', (error) => this.log.error({ err: error }, 'cannot accept an agent check'));
    this.opened.push(agent);
  }

  private async openGatewayPort(port: number): Promise<void> {
    const { host, mqttSn } = this.settings;
    const log = this.log.child({ listener: 'snPort' });
    this.gatewayPort = await taking(GatewayPort.open(host, port, log), host, port, '--sn-port');
    this.opened.push(this.gatewayPort);
    this.ports.snPort = this.gatewayPort.number;
    if (!isLoopback(host))
      log.warn(
        { user: mqttSn.user },
        "whoever can reach the MQTT-SN port has the rights of the gateway's user",
      );
  }

  private async http(): Promise<Service> {
    const { settings, current, log } = this;
    const admin = createAdminServer(current.backend, log, settings);
    await admin.ready();
    this.opened.push(admin.server);
    return httpService(admin.server, {
      currentBroker: current.broker,
      isAllowed: (request) => isRequestAllowed(request, settings),
      maxPacketBytes: bytes(settings.maxPacketSize),
    });
  }
}
