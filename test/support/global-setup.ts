import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { useSoftwareVulkan } from './swiftshader.js';

export default function setUp(project) {
  useSoftwareVulkan();
  const scratch = mkdtempSync(join(tmpdir(), 'polyad-'));
  project.provide('scratch', scratch);
  return () => rmSync(scratch, { recursive: true, force: true });
}
