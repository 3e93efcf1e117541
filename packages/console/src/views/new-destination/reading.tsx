import { ApiError, type DestinationInput, type Preview, type StoredMessage } from '@seriatim/client/admin';
import { Text } from '../../parts/panel.js';
import { admin } from '../../state/session.js';
import { useAnswer } from '../../state/typing.js';

interface Props {
  settings: DestinationInput;
  message: StoredMessage;
  clientId: string;
}

type Answer = { preview: Preview; isWhole: boolean } | { failure: string };

const blamesSettings = (error: unknown) =>
  error instanceof ApiError && error.status === 400 && !/^(message|clientId)\b/m.test(error.message);

/** While other settings are unfinished, the key alone can still be shown. */
async function read({ settings, message, clientId }: Props): Promise<Answer> {
  const keyAlone = { topics: ['#'], key: settings.key };
  const attempts = settings.sparkplug ? [settings] : [settings, { ...settings, topics: ['#'] }, keyAlone];
  for (const tried of attempts) {
    try {
      return { preview: await admin().preview(tried, message, { clientId }), isWhole: tried === settings };
    } catch (error) {
      if (!blamesSettings(error))
        return { failure: (error as Error).message.replace(/^message\.(\w+):/gm, "The sample's $1") };
    }
  }
  return { failure: 'The sample will be read once the settings are valid.' };
}

function Outcome({ preview, isWhole, topic }: { preview: Preview; isWhole: boolean; topic: string }) {
  const { captured, key, sequence, sequenceTime, id, previous, priority, problem } = preview;
  const values = Object.entries({
    Key: key,
    [sequenceTime ? 'Time' : 'Number']: sequenceTime ?? sequence,
    Id: id,
    'Previous number': previous,
    Priority: priority,
  }).filter(([, value]) => value !== undefined);
  return (
    <div class={`notice reading ${problem ? 'bad' : captured && isWhole ? 'good' : 'warn'}`}>
      {values.length > 0 && (
        <dl>
          {values.map(([name, value]) => (
            <div key={name}>
              <dt>{name}</dt>
              <dd>
                <Text>{String(value)}</Text>
              </dd>
            </div>
          ))}
        </dl>
      )}
      {problem && (
        <p>
          The sample would be invalid: <bdi>{problem}</bdi>
        </p>
      )}
      {!captured && (
        <p>
          None of your topics matches <Text>{topic}</Text>, so the destination would not take the sample.
        </p>
      )}
      {!problem && captured && (
        <p>
          {isWhole
            ? 'This is what the destination reads from the sample.'
            : 'Some settings are missing or not valid, so this may not be all.'}
        </p>
      )}
    </div>
  );
}

/** What the node reads from the sample under these settings. */
export function Reading(props: Props) {
  const { answer } = useAnswer(() => read(props), [props.settings, props.message, props.clientId]);
  if (!answer) return <p class="notice plain">Reading the sample…</p>;
  if ('failure' in answer) return <p class="notice warn">{answer.failure}</p>;
  return <Outcome {...answer} topic={props.message.topic} />;
}
