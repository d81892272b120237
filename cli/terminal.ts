import type { Terminal } from '../common/log.ts';

const { NO_COLOR, FORCE_COLOR, TERM } = process.env;
const attached = Boolean(process.stdout.isTTY);

export const terminal: Terminal = {
  attached,
  colour: !NO_COLOR && (FORCE_COLOR ? FORCE_COLOR !== '0' : attached && TERM !== 'dumb'),
};
