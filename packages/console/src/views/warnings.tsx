import type { Warning } from '@seriatim/client/admin';
import { extentOf } from '@seriatim/client/diagnosis';
import { Panel, Text } from '../parts/panel.js';

/** What looks wrong to any node, each with its cure. */
export function Warnings({ of }: { of: Warning[] }) {
  if (of.length === 0) return null;
  return (
    <Panel title="Warnings">
      <ul class="body warnings">
        {of.map((warning) => (
          <li key={`${warning.kind} ${warning.subject}`} class="notice warn">
            <p>
              <strong>
                <bdi>{warning.message}</bdi>
              </strong>
            </p>
            <p>{warning.cure}</p>
            <p class="muted">
              {extentOf(warning)}, on {warning.nodes.join(', ')}
              {warning.clients.length > 0 && ': '}
              {warning.clients.map((client, index) => (
                <span key={client}>
                  {index > 0 && ', '}
                  <Text>{client}</Text>
                </span>
              ))}
            </p>
          </li>
        ))}
      </ul>
    </Panel>
  );
}
