// @ts-check
// Pop names an order and get fetches it. The third phase adds the order's customer.

/** @type {import('asyncendpoint').Hooks['phases']} */
export const phases = [
  async (message, { call, user, password, refuse }) => {
    const order = /** @type {{ customer_id?: unknown }} */ (message.data);
    if (order.customer_id === undefined) return refuse('the order has no customer_id');

    const { text = '' } = await call('getCustomer', [user, password, order.customer_id]);
    if (!text.startsWith('{')) return refuse(`getCustomer answered ${text}`);
    // Both are JSON already, and joined as text they keep every digit.
    return `{"order":${message.text},"customer":${text}}`;
  },
];
