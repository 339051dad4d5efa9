// The package's index loads both ends and Node's HTTP stack. Each side takes only the modules it needs.

declare module 'ssh2/lib/server.js' {
  export { Server as default } from 'ssh2';
}

declare module 'ssh2/lib/client.js' {
  export { Client as default } from 'ssh2';
}

declare module 'ssh2/lib/agent.js' {
  const agents: Pick<typeof import('ssh2'), 'createAgent' | 'OpenSSHAgent'>;
  export default agents;
}

declare module 'ssh2/lib/protocol/keyParser.js' {
  const parser: Pick<typeof import('ssh2').utils, 'parseKey'>;
  export default parser;
}

declare module 'ssh2/lib/protocol/constants.js' {
  const constants: Record<`SUPPORTED_${'CIPHER' | 'MAC' | 'KEX'}` | 'DEFAULT_SERVER_HOST_KEY', string[]>;
  export default constants;
}

declare module 'ssh2/lib/protocol/crypto.js' {
  const crypto: { bindingAvailable: boolean };
  export default crypto;
}

declare module 'ssh2/lib/protocol/utils.js' {
  const utils: { sendPacket(protocol: object, packet: Buffer): boolean };
  export default utils;
}

declare module 'ssh2/lib/protocol/handlers.js' {
  /** By the number of the message. */
  const handlers: readonly (((protocol: object, payload: Buffer) => unknown) | undefined)[];
  export default handlers;
}
