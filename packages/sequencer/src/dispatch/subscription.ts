/**
 * A subscription to a group that is safe in every client. Some clients drop a message whose topic does not match
 * their filter, and Node-RED matches nothing against a shared filter that is only `#`.
 */
export function subscriptionTo(destination: string, group: string, topics: readonly string[]): string {
  const [first, ...others] = new Set(topics.map((topic) => topic.split('/')[0]));
  const isAlike = others.length === 0 && first !== '#';
  return `$share/${destination}:${group}/${isAlike ? first : '+'}/#`;
}
