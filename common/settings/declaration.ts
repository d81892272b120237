import type { ZodType, ZodTypeDef } from 'zod/v3';

/** Reads a setting's text. It is from zod's older interface, which loads in a fifth of the time. */
export type SettingType<T> = ZodType<T, ZodTypeDef, string>;

/** One setting. Validation, masking and the reference page all come from this. */
export interface Setting<T = unknown> {
  /** Turns the text into the value. Its error completes the sentence "NAME must be …". */
  type: SettingType<T>;
  help: string;
  default?: string;
  required?: boolean;
  /** Never shown, and also read from the file that `<NAME>_FILE` names. */
  secret?: boolean;
  /** A value that is text is a file's path. It is resolved, and the file must exist. */
  file?: boolean;
  /** `@name` stands for the text of that file. */
  mapping?: boolean;
}

export type Declarations = Record<string, Setting>;

export type Values<D extends Declarations> = {
  readonly [Name in keyof D]: D[Name] extends Setting<infer T> ? T : never;
};

export interface RuleContext<D extends Declarations> {
  /** The settings that are valid. */
  values: Partial<Values<D>>;
  /** Whether the user wrote the setting at all, rightly or not. */
  given(name: keyof D & string): boolean;
  /** What relative paths start from. */
  folder: string;
  report(name: keyof D & string, problem: string): void;
}

/** The settings of one part, and the rules that span several of them. */
export interface Schema<D extends Declarations> {
  settings: D;
  rules?(context: RuleContext<D>): void;
}

export function schema<D extends Declarations>(settings: D, rules?: Schema<D>['rules']): Schema<D> {
  return { settings, rules };
}

export function setting<T>(type: SettingType<T>, fallback: string, help: string): Setting<T> {
  return { type, help, default: fallback };
}

export function required<T>(type: SettingType<T>, help: string): Setting<T> {
  return { type, help, required: true };
}

export function optional<T>(type: SettingType<T>, help: string): Setting<T | undefined> {
  return { type, help };
}

export function secret<T>(declared: Setting<T>): Setting<T> {
  return { ...declared, secret: true };
}

export function file<T>(declared: Setting<T>): Setting<T> {
  return { ...declared, file: true };
}

export function mapping<T>(declared: Setting<T>): Setting<T> {
  return { ...declared, mapping: true };
}
