import type { Caller } from '../http/caller.js';

type Groups = Record<string, { webhook?: { url: string } }>;

/** The result is no valid URL, so settings that were exported with it cannot be applied by mistake. */
function withoutPath(url: string): string {
  const { origin, href } = new URL(url);
  return href === `${origin}/` ? url : `${origin} (the rest is hidden)`;
}

/** Settings as a caller may see them. Many services put a secret in a webhook's path or query. */
export function settingsFor<Settings extends object>(caller: Caller, settings: Settings): Settings {
  if (caller.isAdmin || !('groups' in settings)) return settings;
  const groups = Object.entries(settings.groups as Groups).map(([name, group]) => [
    name,
    group.webhook ? { ...group, webhook: { ...group.webhook, url: withoutPath(group.webhook.url) } } : group,
  ]);
  return { ...settings, groups: Object.fromEntries(groups) };
}
