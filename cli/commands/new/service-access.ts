import { FatalError } from '../../../common/lifecycle.ts';
import type { DemoSettings } from '../../../common/settings/demo.ts';
import { endpointSchema } from '../../../common/settings/endpoint.ts';
import { readSettings } from '../../../common/settings/read.ts';
import { only, overlay, type Variables, variablesOf } from '../../../common/settings/variables.ts';
import { type Json, LoginWanted, type OperationView, type Reading, readOnce } from '../../../services/adapter/tools.ts';
import { namesDemo, withDemo } from '../../demo-stand-in.ts';
import { note, usageError } from '../../output.ts';
import { FOR_DOWNLOAD, readWsdl } from '../../read-wsdl.ts';
import { Cancelled, type Questions } from './questions.ts';

/** The settings that bear on a call, besides those for a download. */
const FOR_CALLS = /^AES_(LOGIN_|WSS_|WSDL_|SOAP_|HEADERS$|POP_HEADERS$)/;
/** Few accounts lock at two wrong passwords. */
const MAX_REFUSALS = 2;

const LOGINS = [
  { value: 'ntlm', label: 'Windows (NTLM)', scheme: /^(ntlm|negotiate)$/i },
  { value: 'basic', label: 'Basic: a user and a password', scheme: /^basic$/i },
  { value: 'bearer', label: 'Bearer: a token', scheme: /^bearer$/i },
];

interface Surroundings {
  /** The endpoint's folder, which does not exist yet. */
  folder: string;
  /** The site's defaults, and what `--set` gives. */
  variables: Variables;
  demo(): DemoSettings | undefined;
}

/** Reads from the service of an endpoint that is being made, and finds the login that it wants. */
export class ServiceAccess {
  readonly #questions: Questions;
  readonly #surroundings: Surroundings;
  #httpLogin: Record<string, string> | undefined;
  #serviceUser: Record<string, string> = {};
  /** Without SOAP, the service's user is a Basic login. */
  #isOverHttp = false;
  #refusals = 0;

  constructor(questions: Questions, surroundings: Surroundings) {
    this.#questions = questions;
    this.#surroundings = surroundings;
  }

  /** The settings of the logins that were given or found. */
  get login(): Record<string, string> {
    return { ...this.#serviceUser, ...this.#httpLogin };
  }

  /** Takes the login that `--login` names. */
  async takeGivenLogin(): Promise<void> {
    if (this.#questions.flags.login !== undefined) await this.#askLogin('Which login does the service want?');
  }

  /** Asks for the service's own user. Beside a login over HTTP, that is done only if the calls have a place for one. */
  async askUser(isInCalls: boolean): Promise<void> {
    const questions = this.#questions;
    if (this.#httpLogin && !isInCalls) return;
    // The flags' password must not go into the calls, when it was meant for the login over HTTP.
    const question = questions.flags.login === undefined ? { fallback: '' } : { fallback: '', given: undefined };
    const user = await questions.ask('user', "Who is the service's user? (Enter for none)", question);
    let password = questions.flags.login === undefined ? questions.flags.password : undefined;
    if (user) password = await questions.ask('password', 'And the password?', { ...question, secret: true });
    this.#serviceUser = { AES_SERVICE_USER: user, AES_SERVICE_PASSWORD: password ?? '' };
  }

  operations(wsdl: string): Promise<OperationView[]> {
    return this.#loggedIn(wsdl, async (variables) => (await readWsdl(wsdl, variables)).operations);
  }

  /** Makes the pop that `call` describes, with the address that it has. Rejects with a FatalError. */
  read(call: Record<string, string | undefined>, since?: Json): Promise<Reading> {
    const anySource = { AES_NAME: 'new', AES_DIRECTION: 'outbound', AES_QUEUE: 'new' };
    // No mark is made, but an outbox is the source of which the settings demand least.
    const noMark = { AES_MARK_OPERATION: call.AES_PROTOCOL === 'http' ? 'GET' : call.AES_POP_OPERATION };
    const own = Object.entries({ ...anySource, ...noMark, ...call }).flatMap(([name, value]) =>
      value ? [[name, value]] : [],
    );
    this.#isOverHttp = call.AES_PROTOCOL === 'http';
    return this.#loggedIn(call.AES_SERVICE_URL ?? call.AES_SERVICE_WSDL ?? '', (variables) => {
      const given = only(variables, (name) => FOR_DOWNLOAD.test(name) || FOR_CALLS.test(name));
      const settings = readSettings(endpointSchema, overlay(given, variablesOf(Object.fromEntries(own))));
      return readOnce(settings, this.#surroundings.folder, since);
    });
  }

  /** After a 401 it asks for the login that the service names, and tries again. */
  async #loggedIn<T>(address: string, attempt: (variables: Variables) => Promise<T>): Promise<T> {
    const { variables, demo } = this.#surroundings;
    for (;;) {
      const login = variablesOf(Object.fromEntries(Object.entries(this.login).filter(([, value]) => value)));
      try {
        const standIn = namesDemo(variablesOf({ address })) ? demo() : undefined;
        return await withDemo(standIn, (defaults) => attempt(overlay(defaults, variables, login)));
      } catch (error) {
        if (!(error instanceof LoginWanted)) throw error;
        await this.#afterRefusal(error);
      }
    }
  }

  async #afterRefusal({ message, schemes }: LoginWanted): Promise<void> {
    const named = LOGINS.find(({ scheme }) => schemes.some((offered) => scheme.test(offered)));
    const hasSentBasic = this.#isOverHttp && Boolean(this.#serviceUser.AES_SERVICE_USER);
    const wasTried = this.#httpLogin !== undefined || (hasSentBasic && named?.value === 'basic');
    const refused = "the service refused the login. Check the user and the password, and the account's rights.";
    if (wasTried && (!this.#questions.isInteractive || ++this.#refusals >= MAX_REFUSALS))
      throw new Cancelled(`${refused} It is not tried again, so that the account is not locked. Nothing was written.`);
    if (!named && schemes.length > 0)
      throw new FatalError(`the service wants a login by ${schemes.join(' or ')}, which is not supported.`);
    if (!this.#questions.isInteractive) {
      const flags = named?.value === 'bearer' ? '--password-stdin for the token' : '--user and --password-stdin';
      throw new FatalError(`${message} Add --login ${named?.value ?? 'basic, ntlm or bearer'}, with ${flags}.`);
    }
    if (hasSentBasic) this.#serviceUser = {};
    if (wasTried) note(`warning: ${refused}`);
    const wanted = named ? `a login by ${schemes.join(' or ')}` : 'a login, and does not say which';
    await this.#askLogin(`The service wants ${wanted}. Which do you have?`, named?.value, wasTried);
  }

  async #askLogin(message: string, fallback?: string, isAgain = false): Promise<void> {
    const questions = this.#questions;
    const anew = isAgain ? { given: undefined } : {};
    const choices = LOGINS.map(({ value, label }) => ({ value, label }));
    const kind = await questions.ask('login', message, { choices, fallback, ...anew });
    if (kind === 'bearer') {
      if (questions.flags.login === kind && questions.flags.user !== undefined)
        throw usageError('a bearer token has no user. Leave out --user.');
      const token = await questions.ask('password', 'What is the token?', { secret: true, ...anew });
      this.#httpLogin = { AES_BEARER_TOKEN: token };
      return;
    }
    const prefix = kind === 'ntlm' ? 'AES_NTLM' : 'AES_BASIC';
    const { type } = endpointSchema.settings[`${prefix}_USER`];
    const example = kind === 'ntlm' ? ' (such as CORP\\link)' : '';
    const user = await questions.ask('user', `Which user logs in?${example}`, { type, ...anew });
    const password = await questions.ask('password', 'And the password?', { secret: true, ...anew });
    this.#httpLogin = { [`${prefix}_USER`]: user, [`${prefix}_PASSWORD`]: password };
  }
}
