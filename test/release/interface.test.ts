import { beforeAll, expect, test } from 'vitest';
import released from '../cases/v1/interface.json';
import { interfaceOf } from '../support/interface.js';
import { repoPath } from '../support/start.js';

let current: Record<string, string[]>;
beforeAll(async () => {
  current = await interfaceOf(repoPath());
});

test.each(Object.entries(released))('nothing that was released is gone from %s', (part, names) => {
  expect(names.filter((name) => !current[part]?.includes(name))).toEqual([]);
});
