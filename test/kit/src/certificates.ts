import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryDirectory } from './directory.js';
import { uniqueName } from './names.js';
import { run } from './program.js';

/** A certificate and its key, as PEM and as files. */
export interface TestCertificate {
  cert: string;
  key: string;
  certFile: string;
  keyFile: string;
}

export interface TestAuthority extends TestCertificate {
  /** The certificate serves a client, or a server on loopback. `named` leaves out the IP address, as managed services do. */
  issue(commonName: string, kind?: 'leaf' | 'named'): Promise<TestCertificate>;
}

/** Its own, so that the result does not depend on the machine's openssl.cnf. */
const CONFIG = `[req]
distinguished_name = name
[name]
[authority]
basicConstraints = critical, CA:TRUE
keyUsage = keyCertSign
[leaf]
basicConstraints = CA:FALSE
subjectAltName = IP:127.0.0.1, DNS:localhost
[named]
basicConstraints = CA:FALSE
subjectAltName = DNS:localhost
`;

/** Makes a certificate authority with OpenSSL 3. Its files are removed with the current scope. */
export async function createAuthority(): Promise<TestAuthority> {
  const directory = temporaryDirectory();
  const config = join(directory, 'openssl.cnf');
  writeFileSync(config, CONFIG);

  async function make(commonName: string, args: string[]): Promise<TestCertificate> {
    const base = join(directory, uniqueName('certificate'));
    const [certFile, keyFile] = [`${base}.crt`, `${base}.key`];
    const { code, stderr } = await run('openssl', [
      ...'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2'.split(' '),
      ...['-config', config, '-subj', `/CN=${commonName}`, '-out', certFile, '-keyout', keyFile, ...args],
    ]);
    if (code !== 0) throw new Error(`openssl failed: ${stderr.join('\n')}`);
    return { certFile, keyFile, cert: readFileSync(certFile, 'utf8'), key: readFileSync(keyFile, 'utf8') };
  }

  const own = await make(uniqueName('authority'), ['-extensions', 'authority']);
  const signed = ['-CA', own.certFile, '-CAkey', own.keyFile];
  return { ...own, issue: (commonName, kind = 'leaf') => make(commonName, ['-extensions', kind, ...signed]) };
}
