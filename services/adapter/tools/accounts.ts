import type { EndpointSettings } from '../../../common/settings/endpoint.ts';

/** Keeps one command from trying a wrong password for each endpoint that has it, which could lock the account. */
export class Accounts {
  /** By user, the end of the last attempt that is running or waiting. */
  readonly #turns = new Map<string, Promise<unknown>>();
  readonly #refused = new Set<string>();

  /** Attempts with one user take turns. Resolves to false, without the attempt, if its account was refused before. */
  async use(settings: EndpointSettings, attempt: () => Promise<{ isRefused: boolean }>): Promise<boolean> {
    const accounts = accountsOf(settings);
    const marks = accounts.flatMap((account) => account.marks);
    const turn = Promise.allSettled(accounts.map(({ user }) => this.#turns.get(user))).then(async () => {
      if (marks.some((mark) => this.#refused.has(mark))) return false;
      const { isRefused } = await attempt();
      if (isRefused) for (const mark of marks) this.#refused.add(mark);
      return true;
    });
    for (const { user } of accounts) this.#turns.set(user, turn);
    return turn;
  }
}

/** Users of one name count as one account if they share the host or the password, as they may in a directory. */
function accountsOf(settings: EndpointSettings): { user: string; marks: string[] }[] {
  const address = settings.AES_SERVICE_URL ?? settings.AES_SERVICE_WSDL;
  const host = address instanceof URL ? address.host : 'in a WSDL file';
  const logins = [
    { name: settings.AES_NTLM_USER, password: settings.AES_NTLM_PASSWORD, place: 'a Windows domain' },
    { name: settings.AES_BASIC_USER, password: settings.AES_BASIC_PASSWORD, place: host },
    { name: settings.AES_SERVICE_USER, password: settings.AES_SERVICE_PASSWORD, place: host },
    { name: settings.AES_WSS_USER, password: settings.AES_WSS_PASSWORD, place: host },
    { name: settings.AES_OAUTH_CLIENT_ID, password: settings.AES_OAUTH_CLIENT_SECRET, place: host },
  ];
  return logins.flatMap(({ name, password, place }) => {
    const user = name?.toLowerCase();
    return user ? { user, marks: [`${user} at ${place}`, `${user} with ${password}`] } : [];
  });
}
