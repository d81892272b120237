/** The connection has ended. */
export class ConnectionLost extends Error {}

/** The broker will answer in the same way until a person changes something. */
export class BrokerObstacle extends ConnectionLost {}

/** The broker answered the login with an ERROR. */
export class LoginRefused extends BrokerObstacle {}
