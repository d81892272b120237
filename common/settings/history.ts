import { DAY, HOUR, MiB } from '../units.ts';
import { optional, setting } from './declaration.ts';
import { duration, size } from './types.ts';

/** They are set once for a site. Endpoints read only whether `AES_HISTORY` is set. */
export const historySettings = {
  AES_HISTORY: optional(
    duration(HOUR, 3650 * DAY),
    'How long messages, requests and answers are kept, such as `7d`. Without it, no contents are kept.',
  ),
  AES_HISTORY_SIZE: setting(
    size(MiB),
    '1GiB',
    'With `AES_HISTORY`: the disk space for the history, whose oldest part is dropped.',
  ),
};
