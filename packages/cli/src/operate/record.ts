import { quote } from '@seriatim/settings';

const NAMES_SHOWN = 20;

/** A row of a CSV file, or an object in a JSON file. Its names are found in any letter case. */
export class InputRecord {
  constructor(
    private readonly values: Record<string, unknown>,
    private readonly noun: 'column' | 'field',
    readonly refuse: (cause: string) => never,
  ) {}

  /** The name as the file spells it. The exact spelling comes first. */
  spellingOf(name: string): string | undefined {
    if (Object.hasOwn(this.values, name)) return name;
    const alike = Object.keys(this.values).filter((each) => each.toLowerCase() === name.toLowerCase());
    if (alike.length > 1)
      this.refuse(
        `${alike.map((each) => quote(each)).join(' and ')} could each be ${quote(name)}; rename one`,
      );
    return alike[0];
  }

  get(name: string): unknown {
    const spelling = this.spellingOf(name);
    return spelling === undefined ? undefined : this.values[spelling];
  }

  /** All but the values with these names. */
  without(...names: string[]): Record<string, unknown> {
    const spellings = names.map((name) => this.spellingOf(name));
    return Object.fromEntries(Object.entries(this.values).filter(([name]) => !spellings.includes(name)));
  }

  /** Refuses the file for lack of a name, and says which names it has. */
  refuseWithout(name: string, advice: string): never {
    const names = Object.keys(this.values);
    const shown = names.slice(0, NAMES_SHOWN).map((each) => quote(each));
    if (names.length > NAMES_SHOWN) shown.push(`and ${names.length - NAMES_SHOWN} more`);
    const found = names.length === 0 ? 'nor any other' : `only ${shown.join(', ')}`;
    return this.refuse(`there is no ${this.noun} ${quote(name)}, ${found}; ${advice}`);
  }
}
