import { call } from './client.js';
import { byId, setUpTabs } from './controls.js';
import { LONGEST_MODEL } from './link.js';
import { setUpBenchmark } from './panels/benchmark.js';
import { refreshPlan } from './panels/plan.js';
import { setUpRanks } from './panels/ranks.js';
import { fitAndShow, markIfStale, openAndShow } from './panels/results.js';
import { openAddress, share, withdrawLink } from './panels/share.js';
import { Setup } from './setup.js';
import { AbsentQuestion } from './source.js';

const openTab = setUpTabs();
const setup: Setup = new Setup({
  onData() {
    changed(true);
    startFit();
  },
  onEdit() {
    changed(false);
    markIfStale(setup);
  },
});
const clearRanks = setUpRanks(setup);

function changed(isOtherData: boolean): void {
  withdrawLink();
  clearRanks(isOtherData);
  refreshPlan(setup);
}

/** On a narrow screen the setup is folded away, so that the result comes first. */
const fold = byId<HTMLDetailsElement>('setup');
const wide = matchMedia('(min-width: 960px)');
wide.onchange = () => (fold.open ||= wide.matches);
fold.open = wide.matches;

function startFit(): void {
  openTab('results');
  void fitAndShow(setup, (error) => (fold.open ||= setup.hasData && !(error instanceof AbsentQuestion)));
}

async function takeFiles(files: readonly File[]): Promise<void> {
  for (const file of files) {
    if (!/\.npz$/i.test(file.name) || !(await call('isModelFile', file))) continue;
    setup.clear();
    return openAndShow(setup, file, files.length === 1);
  }
  const model = files.findLast(({ name, size }) => /\.model$/i.test(name) && size <= LONGEST_MODEL);
  const data = files.filter((file) => file !== model);
  if (files.length) setup.add(data, model);
}

const picker = byId<HTMLInputElement>('files');
picker.onchange = () => {
  void takeFiles([...picker.files!]);
  // So that picking the same file again is a change too.
  picker.value = '';
};

for (const type of ['dragover', 'dragleave', 'drop'] as const) {
  addEventListener(type, (event) => {
    if (!event.dataTransfer?.types.includes('Files')) return;
    event.preventDefault();
    document.body.classList.toggle('dragging', type === 'dragover');
    if (type === 'drop') void takeFiles([...event.dataTransfer.files]);
  });
}

function bringIntoView(id: string): void {
  const { top } = byId(id).getBoundingClientRect();
  if (top < 0 || top > innerHeight / 2) byId(id).scrollIntoView();
}

addEventListener('keydown', ({ key, ctrlKey, metaKey }) => {
  if (key === 'Enter' && (ctrlKey || metaKey)) byId('fit').click();
});
byId('fit').onclick = byId('refit').onclick = () => {
  if (!setup.editor.text.trim()) {
    setup.suggest();
    changed(false);
  }
  startFit();
  bringIntoView('output');
};
byId('share').onclick = () => share(setup).then(() => bringIntoView('output'));
addEventListener('hashchange', () => openAddress(setup));

setUpBenchmark();
openAddress(setup);
