import { useEffect, useState } from 'preact/hooks';

const TYPING_MS = 250;

/**
 * Asks once `input` has stopped changing. The last answer stays meanwhile, so that the page does not flicker.
 * `ask` must give its failures as answers.
 */
export function useAnswer<Answer>(
  ask: () => Promise<Answer>,
  input: unknown[],
): { answer?: Answer; isCurrent: boolean } {
  const of = JSON.stringify(input);
  const [last, setLast] = useState<{ of: string; answer: Answer }>();
  useEffect(() => {
    let isCurrent = true;
    const timer = setTimeout(async () => {
      const answer = await ask();
      if (isCurrent) setLast({ of, answer });
    }, TYPING_MS);
    return () => {
      isCurrent = false;
      clearTimeout(timer);
    };
  }, [of]);
  return { answer: last?.answer, isCurrent: last?.of === of };
}
