export const MAX_KEY_BYTES = 1024;

/** Of JSON objects and arrays, or of XML elements. */
export const MAX_NESTING_LEVELS = 100;

export const MAX_SOURCE_CHARACTERS = 256;

/** A number's plain decimal form can be far longer than what was sent: `1e999999999`. */
export const MAX_NUMBER_DIGITS = MAX_KEY_BYTES;

/** The sources in one `firstOf`. */
export const MAX_ALTERNATIVES = 8;

/**
 * Of a gzip or zlib payload. A node parses it in one go and serves nobody else meanwhile, so it may be no larger
 * than a plain payload is by default.
 */
export const MAX_INFLATED_BYTES = 2 ** 20;

/** Of a CBOR bignum, whose decoding takes quadratic time. */
export const MAX_BIGNUM_BYTES = 128;
