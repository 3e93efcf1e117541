import { findCommand, needs, releaseLater } from '@seriatim/testkit/vitest';
import { chromium } from 'playwright-core';
import { afterAll, afterEach, beforeEach, expect } from 'vitest';

export const urlOf = ({ httpPort }, view = '') => `http://127.0.0.1:${httpPort}/#/${view}`;

/**
 * Opens a page in Chromium before each test of the file, and gives it to `onPage`. The test fails if the page
 * throws, breaks its content security policy, or loads anything from elsewhere.
 */
export async function withBrowser(onPage, options = {}) {
  const executablePath = process.env.CHROMIUM ?? findCommand('chromium');
  const browser =
    executablePath && (await chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] }));
  afterAll(() => browser?.close());

  let complaints = [];
  beforeEach(async (context) => {
    needs(context, 'chromium', browser);
    const page = await browser.newPage(options);
    page.setDefaultTimeout(20_000);
    complaints = [];
    page.on('pageerror', (error) => complaints.push(error.message));
    page.on(
      'console',
      (line) => /Content Security Policy|Trusted/i.test(line.text()) && complaints.push(line.text()),
    );
    page.on(
      'request',
      (request) => request.url().startsWith('http://127.0.0.1:') || complaints.push(request.url()),
    );
    releaseLater(() => page.close());
    onPage(page);
  });
  afterEach(() => expect(complaints).toEqual([]));
}
