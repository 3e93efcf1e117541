import { z } from 'zod';

/** Text that `problemWith` finds nothing wrong with. */
export function checked(problemWith: (text: string) => string | undefined): z.ZodString {
  return z.string().superRefine((text, context) => {
    const message = problemWith(text);
    if (message) context.addIssue({ code: 'custom', message });
  });
}
