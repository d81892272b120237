import { FatalError } from '../../../common/lifecycle.ts';
import { endpointSchema } from '../../../common/settings/endpoint.ts';
import { matching, parsed } from '../../../common/settings/types.ts';
import type { Json, OperationView, Reading } from '../../../services/adapter/tools.ts';
import { counted, note, usageError } from '../../output.ts';
import {
  earliest,
  fieldsOf,
  type List,
  listsOf,
  type Proposal,
  proposeCursor,
  proposeKey,
  proposeList,
} from './proposals/list.ts';
import {
  argumentNames,
  argumentsLeftOut,
  LINKS,
  listRequest,
  NONE,
  PAGING_PARAMETER,
  type Paging,
  proposePaging,
  proposeSince,
  proposeSoapPaging,
  redmineHints,
  SINCE_PARAMETER,
  withQuery,
} from './proposals/request.ts';
import type { Section } from './proposals/section.ts';
import { Cancelled, type Flag, flagName, type Questions } from './questions.ts';
import type { ServiceAccess } from './service-access.ts';

const { settings } = endpointSchema;
const OTHER = '(something else)';

export const WHOLE_LIST =
  'there is no cursor, so each poll reads the whole list. Set AES_POLL_INTERVAL to what the source can bear.';

/** The call that lists a source's records. */
interface Listing {
  address: Record<string, string | undefined>;
  operation: string;
  /** What the WSDL says of it. */
  view?: OperationView;
}

/** The settings of a source that lists its changes, proposed from one answer if the person allows the call. */
export function askChanges(questions: Questions, access: ServiceAccess, listing: Listing): Promise<Section[]> {
  return new ChangesInterview(questions, access, listing).run();
}

/** `AES_START_FROM`, where `first` is a value before every record. */
export async function askStart(questions: Questions, first: string): Promise<string> {
  const type = parsed('all, now, or a value of the cursor such as 2024-01-31T00:00:00Z', (written) =>
    written === 'all' ? written : settings.AES_START_FROM.type.safeParse(written).data,
  );
  const message = 'Which records are sent first? (all; now, for only later changes; or a value of the cursor)';
  const start = await questions.propose('start', message, { type, fallback: 'all' });
  return start === 'all' ? first : start;
}

class ChangesInterview {
  readonly #questions: Questions;
  readonly #access: ServiceAccess;
  readonly #listing: Listing;
  readonly #isSoap: boolean;
  /** With it, the person has written the filter and the paging. */
  readonly #ownRequest: string | undefined;
  readonly #warnings: string[] = [];
  #reading: Reading | undefined;

  constructor(questions: Questions, access: ServiceAccess, listing: Listing) {
    this.#questions = questions;
    this.#access = access;
    this.#listing = listing;
    this.#isSoap = listing.address.AES_PROTOCOL === 'soap';
    this.#ownRequest = questions.more.AES_POP_REQUEST;
  }

  async run(): Promise<Section[]> {
    const { view } = this.#listing;
    if (this.#ownRequest) this.#questions.refuse(['since', 'paging'], '--set AES_POP_REQUEST is the whole request');
    if (this.#isSoap) this.#questions.refuse(['sort'], 'a SOAP operation is sorted by --set AES_POP_REQUEST');
    // A WSDL names the arguments, and the read call may need them.
    const soapSince = this.#isSoap ? await this.#soapSince() : undefined;
    const soapPaging = this.#isSoap ? await this.#paging(proposeSoapPaging(view?.arguments, view?.answer)) : undefined;
    await this.#read([soapSince ?? NONE, soapPaging?.parameter ?? NONE]);

    const list = await this.#list();
    const key = await this.#choose('key', 'Which field tells one record from another?', proposeKey(list));
    const chosen = soapSince === NONE ? NONE : await this.#cursor(list, soapSince !== undefined);
    const since = soapSince ?? (await this.#httpSince(chosen));
    const cursor = since === NONE || chosen === NONE ? undefined : chosen;
    if (!cursor) {
      this.#questions.refuse(['start', 'sort'], 'without a cursor and a filter, each poll reads the whole list');
      if ((this.#questions.flags.cursor ?? NONE) !== NONE)
        throw usageError('--cursor needs --since, which says how to ask for the records from a cursor on.');
    }
    const operation = await this.#operation(cursor);
    const paging = soapPaging ?? (await this.#httpPaging(list));
    const like = fieldsOf(list.records[0]).find(({ path }) => path === cursor)?.value;
    const start = cursor && (await askStart(this.#questions, earliest(like)));

    const parameters = [cursor ? (since ?? NONE) : NONE, paging.parameter ?? NONE];
    const leftOut = this.#ownRequest ? [] : argumentsLeftOut(parameters, view?.arguments);
    if (leftOut.length > 0) this.#warnings.push(`AES_POP_REQUEST leaves out these arguments: ${leftOut.join(', ')}.`);
    const call: Section = {
      comment: 'The call that lists the records. It must include those at $since, and reach every page.',
      settings: {
        AES_SOURCE: 'changes',
        AES_POP_OPERATION: operation,
        AES_POP_REQUEST: listRequest(parameters, this.#isSoap, view?.arguments),
        AES_NEXT: paging.next,
      },
      warnings: this.#warnings,
    };
    const records: Section = {
      comment: 'Where the answer has the records, what tells them apart, and when each last changed.',
      settings: { AES_POP_RESULT: list.path, AES_KEY: key, AES_CURSOR: cursor, AES_START_FROM: start },
      warnings: cursor ? [] : [WHOLE_LIST],
    };
    return [call, records];
  }

  async #read(parameters: string[]): Promise<void> {
    const questions = this.#questions;
    const { address, operation, view } = this.#listing;
    const message = `May I call ${operation} once, to propose the rest from its answer? Say no if it could change anything.`;
    if (await questions.mayRead(message)) {
      const request = this.#ownRequest ?? listRequest(parameters, this.#isSoap, view?.arguments);
      const call = { ...address, AES_POP_OPERATION: operation, AES_POP_REQUEST: request };
      try {
        this.#reading = await this.#access.read(call, this.#firstSince(parameters[0]));
        return;
      } catch (error) {
        if (!(error instanceof FatalError) || error instanceof Cancelled || !questions.isInteractive) throw error;
        note(`warning: the call failed: ${error.message}`);
      }
    }
    this.#warnings.push('no answer of the source was seen. "aes check --connect" tries these settings.');
    if (questions.isInteractive && Object.keys(this.#access.login).length === 0) await this.#access.askUser(false);
  }

  /** `$since` for the read call. An argument's sample shows whether it takes a number. */
  #firstSince(parameter = ''): Json {
    const start = this.#questions.given('start');
    const sample = fieldsOf(this.#listing.view?.arguments).find(({ steps }) =>
      parameter.startsWith(`${steps.join('.')}=`),
    );
    return start && start !== 'all' && start !== 'now' ? start : earliest(sample?.value);
  }

  /** Where the source has shown no record, the WSDL's sample stands in for one. */
  async #list(): Promise<List> {
    const seen = listsOf(this.#reading?.value);
    const hasRecords = seen.some(({ records }) => records.length > 0);
    const sampled = listsOf(this.#listing.view?.answer).map(({ path, records }) => ({
      path,
      records: records.map(withTextFilled),
    }));
    const lists = hasRecords || sampled.length === 0 ? seen : sampled;
    const path = await this.#choose('list', 'Where does the answer have the records?', proposeList(lists));
    const length = seen.find((list) => list.path === path)?.records.length ?? 0;
    if (this.#reading) note(`The answer has ${counted(length, 'record')} at ${path}.`);
    if (this.#reading && length === 0)
      this.#warnings.push('the answer showed no record. Run "aes check --connect" when the source has some.');
    return lists.find((list) => list.path === path) ?? { path, records: [] };
  }

  #cursor({ records }: List, isNeeded: boolean): Promise<string> {
    const { candidates, proposed } = proposeCursor(records);
    // Reading the whole list skips nothing, so it is what remains where records show no time of a change.
    const isWhole = this.#questions.flags.since === NONE || (records.length > 0 && !isNeeded);
    const proposal = { candidates: [...candidates, NONE], proposed: proposed ?? (isWhole ? NONE : undefined) };
    return this.#choose('cursor', 'Which field tells when a record last changed?', proposal);
  }

  async #soapSince(): Promise<string | undefined> {
    if (this.#ownRequest) return undefined;
    const sample = this.#listing.view?.arguments;
    const isNone = (sample && argumentsLeftOut([], sample).length === 0) || this.#questions.flags.cursor === NONE;
    if (isNone && this.#questions.flags.since === undefined) return NONE;
    const message = 'Which argument asks for the records changed since a time? (NAME={since}, or none)';
    return this.#parameter('since', message, proposeSince(sample));
  }

  /** An answer does not show how to filter, so only a product that is known gets a proposal. */
  async #httpSince(cursor: string): Promise<string | undefined> {
    if (cursor === NONE && (this.#questions.flags.since ?? NONE) !== NONE)
      throw usageError('--since needs --cursor, the field that tells when a record last changed.');
    if (cursor === NONE || this.#ownRequest) return undefined;
    const message = `Which parameter asks for the records with ${cursor} at or after a time? (such as modified_since={since}; none reads the whole list each time)`;
    return this.#parameter('since', message, this.#redmine?.since);
  }

  get #redmine(): ReturnType<typeof redmineHints> {
    return redmineHints(this.#listing.operation, this.#reading?.value);
  }

  async #operation(cursor: string | undefined): Promise<string> {
    let { operation } = this.#listing;
    if (this.#redmine && !/[?&](status_id|query_id|f\[\])=/.test(operation)) {
      note('This is Redmine, which lists closed issues only with status_id=*, so that is added.');
      operation = withQuery(operation, 'status_id=*&limit=100');
    }
    if (!cursor) return operation;
    const isSorted = /[?&][^=&]*(sort|order)[^=&]*=/i.test(operation) && this.#questions.flags.sort === undefined;
    if (isSorted) return operation;
    const message = `Which parameters sort by ${cursor}, ascending? (such as sort=${cursor}, or none)`;
    const type = matching(/^(none|[^=&{}]+=[^{}]*)$/, 'parameters such as sort=updated_on,id, or none');
    const fallback = this.#redmine?.sort ?? NONE;
    const sort = this.#isSoap ? NONE : await this.#questions.propose('sort', message, { type, fallback });
    if (sort !== NONE) return withQuery(operation, sort);
    this.#warnings.push(`nothing asks for the list sorted by ${cursor}. "aes check --connect" shows whether it is.`);
    return operation;
  }

  #httpPaging({ records }: List): Promise<Paging> {
    const reading = this.#reading;
    if (!reading) return this.#paging({});
    const signs = { hasLink: reading.hasLink, isIncomplete: reading.saysMoreThan(records.length) };
    return this.#paging(proposePaging(reading.value, signs));
  }

  async #paging(proposal: Paging): Promise<Paging> {
    const questions = this.#questions;
    if (this.#ownRequest) return { next: questions.flags.next };
    const message =
      'How is the next page asked for? (NAME={offset}; NAME={page}, or from 0 {page-1}; NAME={next} for a token; links; none)';
    const hasNoArguments = this.#listing.view && argumentsLeftOut([], this.#listing.view.arguments).length === 0;
    const isKnown = hasNoArguments && questions.flags.paging === undefined;
    const parameter = isKnown ? NONE : await this.#parameter('paging', message, proposal.parameter);
    if (parameter === NONE)
      this.#warnings.push('no paging is set. If the source cuts its list at some length, the rest is not read.');
    const isAsked = parameter.endsWith('{next}') || (parameter === LINKS && proposal.next !== undefined);
    if (!isAsked) return { parameter, next: questions.flags.next };
    const question = { type: settings.AES_NEXT.type, fallback: proposal.next };
    return {
      parameter,
      next: await questions.propose('next', 'Where does an answer point to the next page?', question),
    };
  }

  /** For SOAP, the parameter must be one of the operation's arguments. */
  #parameter(flag: 'since' | 'paging', message: string, fallback: string | undefined): Promise<string> {
    const { view } = this.#listing;
    const names = view && argumentNames(view.arguments);
    const [pattern, like] =
      flag === 'since' ? [SINCE_PARAMETER, 'NAME={since}'] : [PAGING_PARAMETER, 'NAME={offset} or another named form'];
    const expected = `none, or like ${like}${names ? `, where NAME is one of: ${names.join(', ')}` : ''}`;
    const type = parsed(expected, (written) => {
      const isArgument = written === NONE || (names?.includes(written.replace(/=.*/s, '')) ?? true);
      return pattern.test(written) && isArgument ? written : undefined;
    });
    return this.#questions.propose(flag, message, { type, fallback });
  }

  /** Any expression may stand in place of the candidates. */
  async #choose(flag: Flag, message: string, { candidates, proposed }: Proposal): Promise<string> {
    const questions = this.#questions;
    const { type } = settings.AES_KEY;
    const given = questions.given(flag);
    if (given !== undefined) {
      if (flag === 'key' && /^\w+$/.test(given) && candidates.length > 0 && !candidates.includes(given))
        this.#warnings.push(`${flagName(flag)} ${given} does not tell apart the records that were seen.`);
      return given.startsWith('@') ? given : questions.ask(flag, message, { type });
    }
    const hasEvidence = candidates.some((candidate) => candidate !== NONE) || proposed !== undefined;
    if (hasEvidence) {
      const values = questions.isInteractive ? [...candidates, OTHER] : candidates;
      const choices = values.map((value) => ({ value }));
      const chosen = await questions.propose(flag, message, { choices, fallback: proposed });
      if (chosen !== OTHER) return chosen;
    }
    const orNone = flag === 'cursor' ? ', or none' : '';
    const orRead = this.#reading || questions.isInteractive ? '' : ' With --read it is proposed.';
    return questions.ask(flag, `${message} (a path${orNone})${orRead}`, { type });
  }
}

/** A WSDL's sample has blank text, which would not pass for a key. */
function withTextFilled(record: List['records'][number]): List['records'][number] {
  return Object.fromEntries(Object.entries(record).map(([name, value]) => [name, value === '' ? name : value]));
}
