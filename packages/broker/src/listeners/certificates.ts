import { createPrivateKey, X509Certificate } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { createSecureContext } from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import { type Logger, SetupError } from '@seriatim/store';
import { limits } from './limits.js';

export type ClientCertificates = 'none' | 'optional' | 'required';

/** The node's certificate chain, its key, and the authorities of clients' certificates: as paths, or as PEM. */
interface Parts {
  cert: string;
  key: string;
  ca?: string;
}

const PEM_CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]*(-----END CERTIFICATE-----)?/g;

/**
 * The last good contents of the certificate files. The files are polled, because a watch misses
 * a rename, a swapped symlink further up the path, and changes on a network file system.
 */
export class Certificates {
  private readonly watchers: (() => void)[] = [];
  private timer: NodeJS.Timeout | undefined;
  private isClosed = false;
  private lastComplaint: string | undefined;

  private constructor(
    private readonly paths: Parts,
    public pem: Parts,
    private readonly log: Logger,
  ) {
    this.reloadLater();
  }

  static async load(paths: Parts, log: Logger): Promise<Certificates> {
    const pem = await readAll(paths);
    check(paths, pem);
    return new Certificates(paths, pem, log);
  }

  onChange(watcher: () => void): void {
    this.watchers.push(watcher);
  }

  close(): void {
    this.isClosed = true;
    clearTimeout(this.timer);
  }

  private reloadLater(): void {
    if (!this.isClosed) this.timer = setTimeout(() => void this.reload(), limits.certificatePollMs);
  }

  private async reload(): Promise<void> {
    try {
      const pem = await readAll(this.paths);
      if (!isDeepStrictEqual(pem, this.pem)) {
        const { validTo } = check(this.paths, pem);
        this.pem = pem;
        for (const watcher of this.watchers) watcher();
        this.log.info({ validTo }, 'reloaded the certificates');
      }
      this.lastComplaint = undefined;
    } catch (error) {
      const cause = (error as Error).message;
      if (cause !== this.lastComplaint) this.log.error({ cause }, 'kept the old certificates');
      this.lastComplaint = cause;
    }
    this.reloadLater();
  }
}

async function readAll({ cert, key, ca }: Parts): Promise<Parts> {
  return {
    cert: await read('--tls-cert', cert),
    key: await read('--tls-key', key),
    ca: ca === undefined ? undefined : await read('--tls-ca', ca),
  };
}

async function read(flag: string, path: string): Promise<string> {
  // The message below would put a pasted key in the log.
  if (path.includes('-----BEGIN'))
    throw new SetupError(`${flag} takes the path of a file, not its contents.`);
  try {
    return await readFile(path, 'utf8');
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException;
    throw new SetupError(`Cannot read ${flag} ${path}: ${code === 'ENOENT' ? 'no such file' : code}.`, {
      cause,
    });
  }
}

/** Returns the node's own certificate. OpenSSL alone would accept a key of another type, and any text as a CA. */
function check(paths: Parts, pem: Parts): X509Certificate {
  const own = explained(`--tls-cert ${paths.cert} is not a certificate in PEM form`, () => firstOf(pem.cert));
  const key = explained(`--tls-key ${paths.key} is not an unencrypted private key in PEM form`, () =>
    createPrivateKey({ key: pem.key, passphrase: '' }),
  );
  if (!own.checkPrivateKey(key))
    throw new SetupError(`--tls-key ${paths.key} does not match the first certificate in ${paths.cert}.`);
  const { ca } = pem;
  if (ca !== undefined) explained(`--tls-ca ${paths.ca} is not a certificate in PEM form`, () => firstOf(ca));
  explained(`--tls-cert ${paths.cert} cannot be used`, () => createSecureContext(pem));
  return own;
}

/** Parses them all, so that a file that is half written is refused. */
function firstOf(bundle: string): X509Certificate {
  const [first] = (bundle.match(PEM_CERTIFICATE) ?? []).map((block) => new X509Certificate(block));
  if (!first) throw new Error('no BEGIN CERTIFICATE line');
  return first;
}

function explained<T>(complaint: string, attempt: () => T): T {
  try {
    return attempt();
  } catch (cause) {
    const { reason, message } = cause as Error & { reason?: string };
    throw new SetupError(`${complaint} (${reason ?? message}).`, { cause });
  }
}
