/** What a zip archive is: a workbook, NumPy's arrays, or a wrapping for some other file. */
import { PolyadError, show } from '../base/errors.js';
import { showNames } from './messages.js';
import type { Reading } from './reading.js';
import { listZip, type ZipMember } from './zip.js';

/** Folders, what archivers add, and notes on the data. */
const NO_DATA = /\/$|(^|\/)(__MACOSX\/|\.|(readme|licen[cs]e)[^/]*$)/i;

export function contentOfZip(bytes: Uint8Array, name: string, reading: Reading): 'xlsx' | 'npz' | ZipMember {
  const members = listZip(bytes);
  const names = members.map((member) => member.name);
  if (names.includes('xl/workbook.xml')) return 'xlsx';
  if (names.includes('xl/workbook.bin') || (names.includes('mimetype') && names.includes('content.xml'))) {
    throw new PolyadError('the file is a workbook of a kind that is not read; save it as .xlsx or CSV');
  }
  const wanted = reading.part;
  const isWanted = (member: ZipMember): boolean =>
    wanted === undefined
      ? !NO_DATA.test(member.name)
      : member.name.endsWith(`/${wanted}`) && !NO_DATA.test(member.name);
  const exact = members.filter((member) => member.name === wanted);
  const found = exact.length ? exact : members.filter(isWanted);
  const hasArrays = names.some((each) => each.endsWith('.npy'));
  if (/\.npz$/i.test(name) || (hasArrays && (wanted === undefined || !found.length))) return 'npz';
  if (reading.details.member) throw new PolyadError('the archive holds another archive; unzip it');
  if (found.length === 1) return found[0];
  const files = names.filter((each) => !NO_DATA.test(each));
  if (!files.length) throw new PolyadError('the zip archive holds no file of data');
  const lack = wanted !== undefined && !found.length ? `there is no file ${show(wanted)}; ` : '';
  throw new PolyadError(
    `${lack}the archive holds ${showNames(files)}; pick one as in ${reading.name}:${show(files[0]).slice(1, -1)}, or with the option "array"`,
  );
}
