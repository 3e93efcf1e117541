import { useEffect, useState } from 'preact/hooks';
import { setQuery, useLocation } from '../state/location.js';

const TYPING_MS = 250;

/** These two keep their value in the view's URL, under `name`. */
export function Search({ name, label }: { name: string; label: string }) {
  const given = useLocation().query[name] ?? '';
  const [text, setText] = useState(given);
  useEffect(() => setText(given), [given]);
  useEffect(() => {
    const timer = setTimeout(() => text !== given && setQuery({ [name]: text }), TYPING_MS);
    return () => clearTimeout(timer);
  }, [text]);
  return (
    <input
      type="search"
      aria-label={label}
      placeholder={label}
      value={text}
      onInput={(event) => setText(event.currentTarget.value)}
    />
  );
}

export function Choice({ name, any, among }: { name: string; any: string; among: readonly string[] }) {
  return (
    <select
      aria-label={name}
      value={useLocation().query[name] ?? ''}
      onChange={(event) => setQuery({ [name]: event.currentTarget.value })}
    >
      <option value="">{any}</option>
      {among.map((each) => (
        <option key={each}>{each}</option>
      ))}
    </select>
  );
}
