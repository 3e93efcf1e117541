import { z } from 'zod';

/** A port to listen on, where 0 picks a free one. */
export const port = z.int('must be a port number from 0 to 65535').min(0).max(65_535);
