import { readFileSync, statSync } from 'node:fs';
import { fileFailure } from '../../../../common/errors.ts';
import { catalogue } from '../../../../common/settings/catalogue.ts';
import type { EndpointSettings } from '../../../../common/settings/endpoint.ts';
import {
  tableFile,
  tableName,
  tablesIn,
  tablesOfExpression,
  tablesOfHooks,
} from '../../../../common/settings/tables.ts';
import { SettingsError } from '../../../../common/settings/variables.ts';
import { printable } from '../../../../common/text.ts';
import { formatSize, MiB } from '../../../../common/units.ts';
import { Obstacle, Refusal } from '../../failures.ts';
import { Digits } from '../json.ts';
import { originalOf } from '../original.ts';
import { TableError, tidy } from './csv.ts';
import { Table, type TableValue } from './table.ts';

const MAX_SIZE = 32 * MiB;

/** The tables in an endpoint's folder. Each is read once: an edit takes a restart, which the supervisor sees to. */
export class Tables {
  readonly #folder: string;
  readonly #tables = new Map<string, Table>();

  /** Reads the tables that the settings and the hooks name. Throws a SettingsError for each that is missing or bad. */
  constructor(settings: EndpointSettings, folder: string) {
    this.#folder = folder;
    const users = new Map(tablesOfHooks(folder).map((name) => [name, 'a hook']));
    for (const [setting, value] of Object.entries(settings)) {
      if (!catalogue.get(setting)?.mapping || typeof value !== 'string') continue;
      for (const name of tablesOfExpression(value, folder)) users.set(name, setting);
    }
    const problems: string[] = [];
    for (const [name, user] of users) {
      try {
        if (!this.#table(name))
          problems.push(`${folder}: ${user} names the table "${name}", but ${this.#lacks(name)}.`);
      } catch (error) {
        problems.push(`${(error as Obstacle).message}.`);
      }
    }
    if (problems.length > 0) throw new SettingsError(problems.map(printable));
  }

  /** `$table`. Throws a Refusal for an unknown key, unless a default is given. */
  lookUp<Default>(name: unknown, key: unknown, ...fallback: Default[]): TableValue | Default {
    if (typeof name !== 'string') throw new Refusal("a table's name must be text");
    const table = this.#table(tableName(name));
    if (!table) throw new Refusal("the endpoint's folder has no such table", { said: name });

    const text = keyText(key, name);
    const value = text === undefined ? undefined : table.get(text);
    if (value !== undefined) return value;
    if (text === table.keyHeading)
      throw new Refusal(`the table ${name} needs a header row, since its first row has the key`, { said: text });
    if (fallback.length > 0) return fallback[0] as Default;
    if (!text) throw new Refusal(`the key for the table ${name} is missing or blank. If it may be, give a default`);
    throw new Refusal(`the table ${name} has no such key`, { said: text });
  }

  /** Throws an Obstacle if its file is bad. */
  #table(name: string): Table | undefined {
    if (!this.#tables.has(name) && tablesIn(this.#folder).includes(name))
      this.#tables.set(name, readTable(tableFile(this.#folder, name)));
    return this.#tables.get(name);
  }

  #lacks(name: string): string {
    const present = tablesIn(this.#folder);
    const others = present.length > 0 ? `. Its tables are ${present.join(', ')}` : '';
    return `the endpoint's folder has no file ${name}.csv${others}`;
  }
}

function readTable(file: string): Table {
  try {
    const stats = statSync(file);
    if (!stats.isFile()) throw new Error('it is not a file');
    if (stats.size > MAX_SIZE) throw new Error(`it is larger than ${formatSize(MAX_SIZE)}`);
    return new Table(readFileSync(file));
  } catch (error) {
    if (!(error instanceof TableError)) throw new Obstacle(`${file}: cannot read the table: ${fileFailure(error)}`);
    throw new Obstacle(`${file}${error.line ? `:${error.line}` : ''}: ${error.message}`);
  }
}

/** A number is looked up as it was written. */
function keyText(key: unknown, table: string): string | undefined {
  if (key === undefined || key === null) return undefined;
  const written = originalOf(key)?.written ?? key;
  if (typeof written === 'object' && !(written instanceof Digits))
    throw new Refusal(`a key for the table ${table} must be one value, not a list or an object`);
  return tidy(String(written));
}
