import type { Caller } from 'cruet/http';

export type Handler = (request: Request, caller: Caller) => Response | Promise<Response>;

/** A request that is turned down, with a message for the user. */
export class Rejection extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

const DEFAULT_HEADERS = {
  'Cache-Control': 'no-store',
  'Content-Security-Policy': "default-src 'none'; frame-ancestors 'none'",
  'Cross-Origin-Resource-Policy': 'same-origin',
  // Over plain HTTP, the Referer is all that tells the server a request is the page's own.
  'Referrer-Policy': 'same-origin',
  'X-Content-Type-Options': 'nosniff',
};

/** Turns rejections into answers, and gives every answer the protective headers that it lacks. */
export function answering(handler: Handler): Handler {
  return async (request, caller) => {
    let response: Response;
    try {
      response = await handler(request, caller);
    } catch (error) {
      if (!(error instanceof Rejection)) throw error;
      response = new Response(`${error.message}\n`, { status: error.status });
    }
    for (const [name, value] of Object.entries(DEFAULT_HEADERS)) {
      if (!response.headers.has(name)) response.headers.set(name, value);
    }
    return response;
  };
}
