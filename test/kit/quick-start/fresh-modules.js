// Runs before each test file. A worker serves many files, so that it loads the libraries only once, but
// each file gets its own copy of the project's modules, with their state and the kit's hooks.
import { vi } from 'vitest';

vi.resetModules();
