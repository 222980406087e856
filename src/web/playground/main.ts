import { fill } from '../draw/dom.js';
import { runJob, say } from './activity.js';
import { call } from './client.js';
import { byId, errorNote, setUpTabs } from './controls.js';
import { EXAMPLES } from './examples.js';
import { setUpBenchmark } from './panels/benchmark.js';
import { refreshPlan } from './panels/plan.js';
import { setUpRanks } from './panels/ranks.js';
import { downloadModel, fitAndShow, showOutcome } from './panels/results.js';
import { Setup } from './setup.js';

/** A longer file is data under the wrong name, and would stall the editor. */
const LONGEST_MODEL_BYTES = 50_000;

const openTab = setUpTabs();
const setup: Setup = new Setup(
  () => refreshPlan(setup),
  () => {
    byId('stop').click();
    say('');
    fill(byId('rank-scores'));
    openTab('plan');
  },
);

function startFit(): void {
  openTab('results');
  void fitAndShow(setup);
}

/** An `.npz` file is a fitted model if it says so, and data otherwise. */
function openArchive(file: File): Promise<void> {
  const job = async (): Promise<string> => {
    const outcome = await call('openModel', file);
    if (!outcome) {
      setup.addData(file);
      return '';
    }
    showOutcome(outcome);
    openTab('results');
    return `Opened ${file.name}.`;
  };
  return runJob(`Opening ${file.name}…`, job, (error) => {
    fill(byId('results'), errorNote(error));
    openTab('results');
  });
}

async function takeFiles(files: readonly File[]): Promise<void> {
  for (const file of files) {
    if (/\.model$/i.test(file.name) && file.size <= LONGEST_MODEL_BYTES) setup.setModel(await file.text());
    else if (/\.npz$/i.test(file.name)) await openArchive(file);
    else setup.addData(file);
  }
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

addEventListener('keydown', ({ key, ctrlKey, metaKey }) => {
  if (key === 'Enter' && (ctrlKey || metaKey)) startFit();
});
byId('fit').onclick = () => {
  startFit();
  const { top } = byId('output').getBoundingClientRect();
  if (top < 0 || top > innerHeight / 2) byId('output').scrollIntoView();
};
byId('download').onclick = downloadModel;

setUpRanks(setup);
setUpBenchmark();
void setup.open(EXAMPLES[0]);
