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

/** The names that other programs share with us, in either case. */
export const PROXY_VARIABLE = /^(HTTPS?|ALL|NO)_PROXY(_FILE)?$/i;

/** Our variables of an environment. A blank one counts as absent, which is how Compose leaves one out. */
export function fromEnvironment(environment: Record<string, string | undefined>): Variables {
  const variables: Variables = new Map();
  for (const [name, value] of Object.entries(environment)) {
    if (value && (name.startsWith('AES_') || PROXY_VARIABLE.test(name))) {
      // Of http_proxy and HTTP_PROXY the second wins, whatever their order.
      const upper = PROXY_VARIABLE.test(name) ? name.toUpperCase() : name;
      variables.set(upper, { value: environment[upper] || value });
    }
  }
  return variables;
}

/** The setting that a variable gives: `AES_ADMIN_TOKEN_FILE` gives `AES_ADMIN_TOKEN`. */
export function settingName(variable: string): string {
  return variable.replace(/^(AES_.+|.+_PROXY)_FILE$/, '$1');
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

export function variablesOf(values: Record<string, string>): Variables {
  return new Map(Object.entries(values).map(([name, value]) => [name, { value }]));
}
