// Every outbound hook, around the standard steps.

export const start = ({ name, user, log }) => log(`${name} starts as ${user}`);

export async function pop({ standard, signal }) {
  signal.throwIfAborted();
  return (await standard()).map((record) => ({ ...record, popped: true }));
}

export async function get(record, { standard }) {
  const document = JSON.parse(await standard());
  return {
    ...document,
    record: { id: record.id, popped: record.data.popped, hasText: record.text.includes('fifo_id') },
  };
}

export const phases = [
  async ({ data, record }, { call }) => {
    const related = await call(`GET /documents/${record.params.document_id + 100}`);
    return JSON.stringify({ ...data, related: { status: related.status, number: related.data.number } });
  },
  ({ body, text, data }) => {
    const isSameAsBytes = new TextDecoder().decode(body) === text;
    return new TextEncoder().encode(JSON.stringify({ ...data, isSameAsBytes }));
  },
];

export const filter = ({ data }) => data.number !== 2;

export const transform = ({ data }, { name }) => ({ ...data, seenBy: [name] });

export async function mark(record, { standard, name, log }) {
  await standard();
  log(`${name} marked ${record.id}`);
}
