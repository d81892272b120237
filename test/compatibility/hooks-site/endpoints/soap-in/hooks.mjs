// A SOAP call with arguments by position, and one by name.

export async function put({ data }, { call, user, password }) {
  const seen = await call('noteSeen', [user, password, data.number]);
  const kept = await call('noteKept', { number: data.number });
  return seen.text === 'OK' && kept.text === 'OK';
}
