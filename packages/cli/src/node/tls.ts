import { Certificates } from '@seriatim/broker';
import { type Logger, SetupError } from '@seriatim/store';
import type { NodeSettings } from '../settings/index.js';

/** Loads the certificates if a port needs them. A TLS setting that would do nothing is a mistake. */
export async function loadCertificates(
  settings: NodeSettings,
  log: Logger,
): Promise<Certificates | undefined> {
  const { tlsPort, httpsPort, tlsCert: cert, tlsKey: key, tlsCa: ca, tlsClientCerts } = settings;
  if (tlsPort === undefined && httpsPort === undefined) {
    if ((cert ?? key ?? ca) === undefined && tlsClientCerts === 'none') return undefined;
    throw new SetupError('TLS is set up, but no port uses it. Add --tls-port or --https-port.');
  }
  if (cert === undefined || key === undefined) {
    const missing = [cert === undefined && '--tls-cert', key === undefined && '--tls-key'].filter(Boolean);
    throw new SetupError(
      `${tlsPort === undefined ? '--https-port' : '--tls-port'} needs ${missing.join(' and ')}.`,
    );
  }
  // Without this, any certificate from a public authority would be taken as verified.
  if (tlsClientCerts !== 'none' && ca === undefined)
    throw new SetupError(`--tls-client-certs ${tlsClientCerts} needs --tls-ca, to verify them against.`);
  if (tlsClientCerts === 'none' && ca !== undefined)
    throw new SetupError('--tls-ca verifies clients, so it needs --tls-client-certs optional or required.');
  return Certificates.load({ cert, key, ca }, log);
}
