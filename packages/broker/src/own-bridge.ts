// How a cluster knows one of its own bridges when that connects to it, which would make a loop.

/** The user property of CONNECT in which a bridge names the incarnation that runs it. */
export const BRIDGE_RUNNER = 'seriatim-bridge';

/** The reason in the CONNACK that turns it away. */
export const OWN_CLUSTER = "the bridge's url leads to its own cluster; give it that of the other broker";
