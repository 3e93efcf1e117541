import { useEffect, useRef, useState } from 'preact/hooks';
import icon from './icon.svg';
import { Needs } from './parts/needs.js';
import { Empty } from './parts/panel.js';
import { href, useLocation } from './state/location.js';
import { needsLogin, outage } from './state/session.js';
import { useShared } from './state/shared-state.js';
import { Account } from './views/account.js';
import { Changes } from './views/changes.js';
import { Clients } from './views/clients.js';
import { DestinationView } from './views/destination.js';
import { NewDestination } from './views/new-destination/index.js';
import { Overview } from './views/overview.js';
import { Retained } from './views/retained.js';
import { Rules } from './views/rules.js';
import { SignIn } from './views/sign-in.js';
import { TryIt } from './views/try-it.js';
import { Users } from './views/users.js';

const SECTIONS = [
  { path: '', title: 'Overview', View: Overview },
  { path: 'clients', title: 'Clients', View: Clients },
  { path: 'retained', title: 'Retained', View: Retained },
  { path: 'users', title: 'Users', View: Users },
  { path: 'rules', title: 'Rules', View: Rules },
  { path: 'changes', title: 'Changes', View: Changes },
  {
    path: 'try',
    title: 'Try it',
    View: () => (
      <Needs least="admin">
        <TryIt />
      </Needs>
    ),
  },
];

function View({ path: [first = '', name, tab] }: { path: string[] }) {
  if (first === 'destinations' && name) return <DestinationView key={name} name={name} tab={tab} />;
  if (first === 'new')
    return (
      <Needs least="admin">
        <NewDestination />
      </Needs>
    );
  const section = SECTIONS.find(({ path }) => path === first);
  if (section) return <section.View />;
  return (
    <Empty>
      There is no such page. <a href={href('')}>Go to the overview.</a>
    </Empty>
  );
}

function ThemeChoice() {
  const [theme, setTheme] = useState(localStorage.getItem('seriatim-theme') ?? 'auto');
  useEffect(() => {
    document.documentElement.dataset.theme = theme;
    localStorage.setItem('seriatim-theme', theme);
  }, [theme]);
  return (
    <select
      aria-label="Theme"
      class="quiet"
      value={theme}
      onChange={(event) => setTheme(event.currentTarget.value)}
    >
      <option value="auto">Auto</option>
      <option value="light">Light</option>
      <option value="dark">Dark</option>
    </select>
  );
}

export function App() {
  const { path } = useLocation();
  const [isSignedOut, lost] = [useShared(needsLogin), useShared(outage)];
  const main = useRef<HTMLElement>(null);
  const place = path.slice(0, 2).join('/');
  const shown = useRef(place);
  useEffect(() => {
    document.title = `${path[1] ?? SECTIONS.find((section) => section.path === place)?.title ?? 'Console'} · Seriatim`;
    if (shown.current !== place) main.current?.focus({ preventScroll: true });
    shown.current = place;
  }, [place]);
  return (
    <>
      <header class="top">
        <a class="brand" href={href('')}>
          <img src={icon} alt="" width={24} height={24} /> Seriatim
        </a>
        <nav aria-label="Sections">
          {SECTIONS.map((section) => (
            <a
              key={section.path}
              href={href(section.path)}
              aria-current={section.path === place ? 'page' : undefined}
            >
              {section.title}
            </a>
          ))}
        </nav>
        <ThemeChoice />
        <Account />
      </header>
      <main ref={main} tabIndex={-1}>
        {lost && (
          <p class="notice bad" role="alert">
            <strong>This page has lost its node.</strong> {lost} What you see may be out of date. The page
            keeps trying, and any other node has the same console.
          </p>
        )}
        {isSignedOut ? <SignIn /> : <View path={path} />}
      </main>
    </>
  );
}
