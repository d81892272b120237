/** The login of all demo services. They hold nothing real. */
export const LOGIN = { user: 'demo', pass: 'demo-password' };
