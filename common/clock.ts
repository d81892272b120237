let last = { at: 0, text: '' };

/** The time in ISO form. Writing it is slow, and the messages of a batch share their millisecond. */
export function isoNow(): string {
  const at = Date.now();
  if (at !== last.at) last = { at, text: new Date(at).toISOString() };
  return last.text;
}
