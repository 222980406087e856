/** Gathers a session's commands into few submits, and reads results back. */
import { USAGE, type Context } from './context.js';
import { counters } from './counters.js';
import { messageOf } from './device.js';
import type { Place } from './memory.js';
import { startStopwatch, type Stopwatch } from './timing.js';

export interface Copy {
  readonly from: Place;
  readonly to: Place;
  readonly length: number;
}

/** One dispatch, with all that it needs already built. */
export interface Launch {
  readonly pipeline: GPUComputePipeline;
  readonly bindGroup: GPUBindGroup;
  readonly grid: readonly [number, number, number];
  readonly operations: number;
}

export type Command = Launch | Copy;

/** Windows resets a GPU that is busy for 2 s. This is 1 s of a sparse kernel, bound by memory, on a weak GPU. */
export const WATCHDOG_OPERATIONS = 1e10;
/** Rounds share a submit until it holds this much: enough to hide the cost of submitting, and quick to abort. */
const BATCH_OPERATIONS = 1e9;
const BATCH_COMMANDS = 1024;
/** A read-back buffer of this many items is kept for the next read, so that checking the loss creates none. */
const KEPT_READ_LENGTH = 2 ** 16;

export class Queue {
  private commands: Command[] = [];
  private operations = 0;
  private previous?: Promise<void>;
  private readonly idleReadBuffers: GPUBuffer[] = [];

  constructor(private readonly context: Context) {}

  /** Queues one round of a program. The round is split only if it alone is too long for a watchdog. */
  async add(round: readonly Command[], operations: number): Promise<void> {
    this.context.check();
    if (this.operations + operations > WATCHDOG_OPERATIONS) await this.submitInTurn();
    for (const command of round) {
      const cost = 'operations' in command ? command.operations : 0;
      if (this.operations + cost > WATCHDOG_OPERATIONS) await this.submitInTurn();
      this.commands.push(command);
      this.operations += cost;
      if ('length' in command) counters.bytesStaged += 4 * command.length;
    }
    if (this.operations >= BATCH_OPERATIONS || this.commands.length >= BATCH_COMMANDS) await this.submitInTurn();
  }

  copy(copy: Copy): void {
    this.commands.push(copy);
  }

  submit(): void {
    const { commands, context } = this;
    if (!commands.length) return;
    this.commands = [];
    this.operations = 0;
    context.guard(() => {
      const encoder = context.device.createCommandEncoder();
      const stopwatch = commands.some((command) => 'grid' in command) ? startStopwatch(context.device) : undefined;
      encode(encoder, commands, stopwatch);
      stopwatch?.stop(encoder);
      context.device.queue.submit([encoder.finish()]);
      stopwatch?.collect();
      counters.submits++;
    });
  }

  /** Copies of parts of pages, taken after the queued commands and in the same submit. */
  async read(parts: readonly { place: Place; length: number }[], pageLength: number): Promise<Float32Array[]> {
    const { context } = this;
    const lengths = [0];
    const starts = parts.map(({ length }) => {
      if (lengths.at(-1)! + length > pageLength) lengths.push(0);
      const batch = lengths.length - 1;
      lengths[batch] += length;
      return { batch, start: lengths[batch] - length };
    });
    let buffers: GPUBuffer[] = [];
    context.guard(() => (buffers = lengths.map((length) => this.takeReadBuffer(length))));
    parts.forEach(({ place, length }, n) => {
      this.commands.push({ from: place, to: { buffer: buffers[starts[n].batch], start: starts[n].start }, length });
    });
    this.submit();
    const mapped: Promise<unknown>[] = [];
    // A buffer that cannot be mapped also raises a validation error, which must not reach the console.
    context.guard(() => mapped.push(...buffers.map((buffer) => buffer.mapAsync(USAGE.mapRead))));
    const refusal = (await Promise.allSettled(mapped)).find((result) => result.status === 'rejected');
    await context.settle();
    let ranges: ArrayBuffer[] = [];
    try {
      if (refusal) throw refusal.reason;
      // A device that is lost meanwhile takes back what it had mapped.
      ranges = buffers.map((buffer) => buffer.getMappedRange());
    } catch (error) {
      await context.fail(`a result could not be read (${messageOf(error)})`);
    }
    const results = starts.map(({ batch, start }, n) =>
      new Float32Array(ranges[batch], 4 * start, parts[n].length).slice(),
    );
    for (const buffer of buffers) this.returnReadBuffer(buffer);
    counters.reads++;
    for (const length of lengths) counters.bytesRead += 4 * length;
    return results;
  }

  /** Submits, and waits for the submit before: the GPU always has work, and the host is never far ahead. */
  private async submitInTurn(): Promise<void> {
    if (!this.commands.length) return;
    const { context, previous } = this;
    this.submit();
    this.previous = context.device.queue
      .onSubmittedWorkDone()
      .catch((error) => context.watch(Promise.resolve(messageOf(error))));
    await previous;
    context.check();
  }

  private takeReadBuffer(length: number): GPUBuffer {
    const idle = length <= KEPT_READ_LENGTH ? this.idleReadBuffers.pop() : undefined;
    return idle ?? this.context.createBuffer(4 * Math.max(length, KEPT_READ_LENGTH), USAGE.mapRead | USAGE.copyTo);
  }

  private returnReadBuffer(buffer: GPUBuffer): void {
    buffer.unmap();
    if (buffer.size > 4 * KEPT_READ_LENGTH) this.context.destroyBuffer(buffer);
    else this.idleReadBuffers.push(buffer);
  }
}

/** Launches share a compute pass until a copy comes between them. */
function encode(encoder: GPUCommandEncoder, commands: readonly Command[], stopwatch?: Stopwatch): void {
  let pass: GPUComputePassEncoder | undefined;
  for (const command of commands) {
    if ('grid' in command) {
      pass ??= encoder.beginComputePass(stopwatch?.nextPass() ?? {});
      pass.setPipeline(command.pipeline);
      pass.setBindGroup(0, command.bindGroup);
      pass.dispatchWorkgroups(...command.grid);
      counters.dispatches++;
    } else if (command.length) {
      pass?.end();
      pass = undefined;
      const { from, to, length } = command;
      encoder.copyBufferToBuffer(from.buffer, 4 * from.start, to.buffer, 4 * to.start, 4 * length);
    }
  }
  pass?.end();
}
