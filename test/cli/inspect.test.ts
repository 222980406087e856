import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { checkReadFlags, readOptions } from '../../src/cli/shared/read-flags.js';
import { mat } from '../io/support.js';
import { commandLine } from '../support/command-line.js';
import { writeIn } from '../support/folder.js';

const { cwd, run } = commandLine();
const saved = (name, content) => writeIn(cwd, name, content);
const inspect = (...args) => run('inspect', ...args);

describe('polyad inspect', () => {
  test('inspect describes a sparse file without being told what is absent', () => {
    const file = saved('ratings.csv', 'user;item;rating\na;x;1,5\nb;y;NA\nb;\x1b[2J;2\n');
    expect(JSON.parse(inspect(file, '--json').stdout)).toMatchObject({
      shape: [2, 3],
      entries: 3,
      missing: 1,
      sum: 3.5,
    });
    expect(JSON.parse(inspect(file, '--json', '--absent', 'missing').stdout).missing).toBe(4);
    const { stdout } = inspect(file);
    expect(stdout).toMatch(/axis 0 +user: 2 labels, "a" "b"/);
    expect(stdout).not.toContain('\x1b');
  });

  test('FILE:NAME picks an array', () => {
    const file = saved('two.mat', mat.file(mat.array('A', [1, 1], [1]), mat.array('B', [1, 1], [2])));
    expect(JSON.parse(inspect(`${file}:B`, '--json').stdout).sum).toBe(2);
  });

  test('a bad file gives one line and a failing status', () => {
    for (const file of [saved('cut.tns', '1 1 1\n1 2'), join(cwd, 'absent.csv'), cwd]) {
      const { status, stdout, stderr } = inspect(file);
      expect([status, stdout, stderr.split('\n').length]).toEqual([1, '', 2]);
      expect(stderr).toContain(file);
    }
  });

  test("a tensor's own flag goes before the one for all", () => {
    const flags = { absent: ['X=missing', 'zero'], axes: ['Y=a,b'], value: ['Y=none'] };
    expect(readOptions(flags, 'X')).toMatchObject({ absent: 'missing' });
    expect(readOptions(flags, 'Y')).toMatchObject({ absent: 'zero', axes: ['a', 'b'], count: true });
    expect(() => checkReadFlags(flags, ['X'])).toThrow(/--axes names "Y"/);
  });
});
