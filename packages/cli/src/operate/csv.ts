import { quote } from '@seriatim/settings';
import { CsvError, parse } from 'csv-parse/sync';

const SEPARATORS = [',', ';', '\t', '|'];
const SAMPLE_ROWS = 50;

interface Row {
  line: number;
  cells: string[];
}

type Refuser = (line: number) => (cause: string) => never;

function rowsOf(text: string, delimiter: string, to?: number): Row[] {
  const options = {
    delimiter,
    to,
    info: true,
    trim: true,
    relax_column_count: true,
    relax_quotes: true,
    skip_records_with_empty_values: true,
    skip_empty_lines: true,
  };
  const records = parse(text, options) as unknown as { record: string[]; info: { lines: number } }[];
  return records.map(({ record, info }) => ({ line: info.lines, cells: record }));
}

const widthOf = ({ cells }: Row) => cells.findLastIndex((cell) => cell !== '') + 1;

/** A title or a comment above the header has one cell, where the rows below have more. */
function headerAt(rows: Row[]): number {
  return Math.max(
    0,
    rows.slice(0, SAMPLE_ROWS).findIndex((row) => widthOf(row) > 1 && !row.cells[0]?.startsWith('#')),
  );
}

/** How well a separator fits: the share of rows that have as many cells as the header, and then that number. */
function fitOf(text: string, separator: string): number {
  try {
    const all = rowsOf(text, separator, SAMPLE_ROWS);
    const rows = all.slice(headerAt(all));
    const width = rows[0]?.cells.length ?? 0;
    if (width < 2) return 0;
    return rows.filter(({ cells }) => cells.length === width).length + width / 1000;
  } catch (error) {
    if (error instanceof CsvError) return 0;
    throw error;
  }
}

function separatorOf(text: string, refuse: Refuser): string {
  const [best, second] = SEPARATORS.map((separator) => ({ separator, fit: fitOf(text, separator) })).sort(
    (a, b) => b.fit - a.fit,
  );
  if (best && second && best.fit > 0 && best.fit === second.fit) {
    refuse(1)(
      `both ${quote(best.separator)} and ${quote(second.separator)} could separate the cells; name one with --separator`,
    );
  }
  return best?.separator ?? ',';
}

/** Reads CSV as spreadsheets and people write it. Gives each row's cells by the names in the header. */
export function readTable(
  written: string,
  given: string | undefined,
  refuse: Refuser,
): { line: number; cells: Record<string, string> }[] {
  // Excel names the separator in a first line of its own.
  const declared = /^"?sep=(.)"?\n/i.exec(written)?.[1];
  const text = declared ? written.replace(/^.*/, '') : written;
  let rows: Row[];
  try {
    rows = rowsOf(text, given?.replace('\\t', '\t') ?? declared ?? separatorOf(text, refuse));
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    return refuse(Number(error.lines))('a quoted cell is not closed, or has text after its closing quote');
  }
  const [header, ...body] = rows.slice(headerAt(rows));
  if (!header) return [];
  const names = header.cells;
  const twice = names.find((name, column) => name !== '' && names.indexOf(name) !== column);
  if (twice !== undefined) refuse(header.line)(`two columns are named ${quote(twice)}; rename one`);
  return body.map(({ line, cells }) => {
    const stray = cells.find((cell, column) => cell !== '' && !names[column]);
    if (stray !== undefined)
      refuse(line)(
        `${quote(stray)} is in a column that the header does not name; quote a cell that holds the separator`,
      );
    if (cells.length < widthOf(header))
      refuse(line)(`this row has ${cells.length} cells, and the header has ${widthOf(header)}`);
    return {
      line,
      cells: Object.fromEntries(
        names.flatMap((name, column) => (name === '' ? [] : [[name, cells[column] ?? '']])),
      ),
    };
  });
}
