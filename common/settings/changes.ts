import { mapping, optional, type RuleContext, type Setting, setting } from './declaration.ts';
import { expression } from './expression.ts';
import { duration, flag, integer, line, parsed } from './types.ts';

const TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:\d\d(\.\d{1,9})?)?)?( ?(Z|UTC|[+-]\d\d:?(\d\d)?))?$/i;
const OTHER_START = /^(now|\d{1,40}(\.\d{1,9})?|\/Date\(-?\d{1,15}([+-]\d{4})?\)\/)$/;

const start = parsed('now, or a value of the cursor: a time such as 2024-01-31T00:00:00Z, or a number', (written) => {
  const [, day, minute = '00:00', second = ''] = TIME.exec(written) ?? [];
  const isTime = day !== undefined && !Number.isNaN(Date.parse(`${day}T${minute}${second}Z`));
  return isTime || OTHER_START.test(written) ? written : undefined;
});

/** For `AES_SOURCE=changes`. */
export const changesSettings = {
  AES_CURSOR: mapping(
    optional(expression, 'An expression for when a record last changed: a time, or a number that rises.'),
  ),
  AES_START_FROM: optional(start, 'Where the first poll starts: a value of the cursor, or `now`.'),
  AES_OVERLAP: setting(duration(), '5m', 'How long after it is stamped a change may become visible.'),
  AES_NEXT: mapping(
    optional(expression, 'An expression that reads the way to the next page from an answer: `$next`, or a link.'),
  ),
  AES_NEXT_OPERATION: optional(line, "The operation for the pages after the first, if it is not pop's."),
  AES_NEXT_REQUEST: mapping(optional(expression, "An expression that builds their arguments, if they are not pop's.")),
  AES_NEXT_RESULT: mapping(optional(expression, "An expression that reads their records, if it is not pop's.")),
  AES_DELETIONS: setting(flag, 'false', 'Without a cursor, whether a record that is gone is sent as `{"key": …}`.'),
  AES_MAX_DELETIONS: optional(
    integer(1, 1_000_000),
    'How many records may vanish at once before the endpoint blocks. By default a quarter, or 5.',
  ),
};

type Context = RuleContext<
  typeof changesSettings &
    Record<'AES_SOURCE' | 'AES_DIRECTION' | 'AES_KEY' | 'AES_POP_REQUEST', Setting<string | undefined>>
>;

const OWN = Object.keys(changesSettings) as (keyof typeof changesSettings)[];

const names = (source: string | undefined, variable: string): boolean =>
  new RegExp(`\\$${variable}\\b`).test(source?.replace(/"(\\.|[^"\\])*"|'(\\.|[^'\\])*'/g, '') ?? '');

/** A hook may make the calls in its own way, so with hooks the request is not looked at. */
export function checkChanges({ values, given, report }: Context, hasHooks: boolean): void {
  if (values.AES_DIRECTION !== 'outbound' || values.AES_SOURCE === undefined) return;
  if (values.AES_SOURCE !== 'changes') {
    for (const name of OWN.filter(given)) report(name, `${name} has no effect without AES_SOURCE=changes.`);
    return;
  }
  if (!given('AES_KEY'))
    report('AES_KEY', 'AES_KEY is missing. Set it to what tells one record from another, such as id.');

  const hasCursor = given('AES_CURSOR');
  const asksSince = names(values.AES_POP_REQUEST, 'since');
  const isRequestKnown = !hasHooks && (values.AES_POP_REQUEST !== undefined || !given('AES_POP_REQUEST'));
  if (hasCursor && !given('AES_START_FROM'))
    report('AES_START_FROM', 'AES_START_FROM is missing. Set it to a value of the cursor, or to now.');
  if (hasCursor && isRequestKnown && !asksSince)
    report(
      'AES_POP_REQUEST',
      'AES_POP_REQUEST must ask for the records from $since on. To read them all, leave out AES_CURSOR.',
    );
  if (hasCursor && values.AES_DELETIONS)
    report('AES_DELETIONS', 'a list of changes does not show what is gone. For AES_DELETIONS, leave out AES_CURSOR.');
  if (!hasCursor && (asksSince || given('AES_START_FROM')))
    report(
      'AES_CURSOR',
      'AES_CURSOR is missing, which $since and AES_START_FROM need. Set it to when a record last changed.',
    );

  const requests = [values.AES_POP_REQUEST, values.AES_NEXT_REQUEST];
  const pagesBy = (variable: string): boolean => requests.some((request) => names(request, variable));
  if (pagesBy('next') && !given('AES_NEXT'))
    report('AES_NEXT', 'AES_NEXT is missing. Set it to where an answer has the value for $next.');
  if (given('AES_NEXT_OPERATION') && !given('AES_NEXT_REQUEST'))
    report('AES_NEXT_REQUEST', 'AES_NEXT_REQUEST is missing. Set it to the arguments of AES_NEXT_OPERATION.');
  if (values.AES_NEXT_REQUEST && !['next', 'offset', 'page'].some((name) => names(values.AES_NEXT_REQUEST, name)))
    report('AES_NEXT_REQUEST', 'AES_NEXT_REQUEST must say which page it wants, with $next, $offset or $page.');
}
