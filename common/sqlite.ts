import { pathToFileURL } from 'node:url';
import Driver from 'libsql';
import { codeOf } from './errors.ts';

export type Value = number | string | Buffer | null;

/** The only place that knows the driver. Statements are prepared once and kept; rows are arrays. */
export class Database {
  readonly #driver: Driver.Database;
  readonly #statements = new Map<string, Driver.Statement>();

  constructor(file: string, mode: 'ro' | 'rw' | 'rwc') {
    this.#driver = new Driver(`${pathToFileURL(file).href}?mode=${mode}`);
  }

  /** Runs statements that take no values. */
  exec(sql: string): void {
    this.#driver.exec(sql);
  }

  /** Returns the number of rows changed. */
  run(sql: string, values: Value[] = []): number {
    return this.#prepared(sql).run(values).changes;
  }

  rows<Row extends Value[]>(sql: string, values: Value[] = []): Row[] {
    return this.#prepared(sql).all(values) as Row[];
  }

  /** The first column of the first row. */
  value<T extends Value>(sql: string, values: Value[] = []): T | undefined {
    return this.rows<[T]>(sql, values)[0]?.[0];
  }

  /** Commits what `work` wrote, or rolls it back and rethrows. */
  transaction(work: () => void): void {
    this.exec('BEGIN IMMEDIATE');
    try {
      work();
      this.exec('COMMIT');
    } catch (error) {
      // On some errors SQLite has rolled back already.
      if (this.#driver.inTransaction) this.exec('ROLLBACK');
      throw error;
    }
  }

  /** The driver lets go of the file only when the statements are collected, so release locks before this. */
  close(): void {
    this.#statements.clear();
    this.#driver.close();
  }

  #prepared(sql: string): Driver.Statement {
    let statement = this.#statements.get(sql);
    if (!statement) {
      statement = this.#driver.prepare(sql);
      if (statement.reader) statement.raw();
      this.#statements.set(sql, statement);
    }
    return statement;
  }
}

export const isBusy = (error: unknown): boolean => codeOf(error) === 'SQLITE_BUSY';
export const isFull = (error: unknown): boolean => /^SQLITE_(FULL|IOERR_SHMSIZE)$/.test(codeOf(error) ?? '');
export const isDamage = (error: unknown): boolean => /^SQLITE_(CORRUPT|NOTADB)/.test(codeOf(error) ?? '');
