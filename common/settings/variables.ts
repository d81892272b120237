/** A setting as it was written, before it is checked. */
export interface Variable {
  value: string;
  /** Where it stands. Without this, it came from the environment. */
  origin?: { file: string; line: number };
  /** What is wrong with how it is written. It is reported with the other problems. */
  flaw?: string;
}

export type Variables = Map<string, Variable>;

/** Every problem with some settings, each a line that names its place and its remedy. */
export class SettingsError extends Error {
  readonly problems: string[];

  constructor(problems: string[]) {
    super(problems.join('\n'));
    this.problems = problems;
  }
}

/** The `AES_` variables of an environment. A blank one counts as absent, which is how Compose leaves one out. */
export function fromEnvironment(environment: Record<string, string | undefined>): Variables {
  const variables: Variables = new Map();
  for (const [name, value] of Object.entries(environment)) {
    if (name.startsWith('AES_') && value) variables.set(name, { value });
  }
  return variables;
}

/** The setting that a variable gives: `AES_ADMIN_TOKEN_FILE` gives `AES_ADMIN_TOKEN`. */
export function settingName(variable: string): string {
  return variable.replace(/^(AES_.+)_FILE$/, '$1');
}

/** Later layers win, also where one gives a secret and another its `_FILE` form. */
export function overlay(...layers: Variables[]): Variables {
  const merged: Variables = new Map();
  for (const layer of layers) {
    const overridden = new Set([...layer.keys()].map(settingName));
    for (const name of merged.keys()) if (overridden.has(settingName(name))) merged.delete(name);
    for (const [name, variable] of layer) merged.set(name, variable);
  }
  return merged;
}

export function only(variables: Variables, keep: (setting: string) => boolean): Variables {
  return new Map([...variables].filter(([name]) => keep(settingName(name))));
}
