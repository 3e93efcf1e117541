const HOST = /^(\*\.)?([\w.-]+|\[[\da-f:.]+\])(?::(\d{1,5}))?$/i;

export function hostProblem(text: string): string | undefined {
  return HOST.test(text) && URL.canParse(`http://${text.replace('*.', '')}`)
    ? undefined
    : 'must be hosts such as api.example.com, *.example.com or 10.0.0.5:8443, without a scheme or path';
}

/** A host without a port allows only the scheme's own. */
export function isHostAllowed(url: URL, allowed: readonly string[]): boolean {
  const usualPort = url.protocol === 'https:' ? 443 : 80;
  return allowed.some((entry) => {
    const [, wildcard, written, port = usualPort] = HOST.exec(entry) ?? [];
    const { hostname } = new URL(`http://${written}`);
    const isNamed = wildcard ? url.hostname.endsWith(`.${hostname}`) : url.hostname === hostname;
    return isNamed && Number(url.port || usualPort) === Number(port);
  });
}
