// Every inbound hook, with an outage and a refusal.

let hasFailed = false;

export const filter = async ({ data }) => data.number !== 3;

export function transform({ id, headers, data }, { name }) {
  return { ...data, seenBy: [...data.seenBy, name], hasIdHeader: headers['aes-id'] === id };
}

export async function put({ data }, { standard, refuse }) {
  if (!hasFailed) {
    hasFailed = true;
    throw new Error('the first attempt fails');
  }
  if (data.number === 4) refuse('note 4 is not welcome');
  await standard();
}
