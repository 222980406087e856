/** The part of the native back end that is the same for every fit: memory and a pool of threads, in C. */
import { BATCH_BITS, MAX_BATCHES } from '../cpu/runtime.js';

/** Polls before a thread sleeps: 0.1 to 1 ms, which bridges the gaps between the kernels of a sweep. */
const SPINS = 20_000;
/** The size of a huge page. */
const HUGE_BYTES = 2 ** 21;

export const SUPPORT_SOURCE = /* c */ `
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>

typedef unsigned long N;
typedef void Kernel(N addresses, N begin, N end, N scratch);
typedef struct { N kernel, addresses, first, tasks, batches, scratch, scratchBytes; } Job;

typedef struct Pool {
  // The job's number in the high bits, and its unclaimed batches in the low ones. So one compare-and-swap claims a batch,
  // and proves that the job is still current.
  _Alignas(128) N ticket;
  _Alignas(128) N finished;
  _Alignas(128) Job job;
  N jobs, numbered, workers, sleepers, isClosed;
  pthread_mutex_t lock;
  pthread_cond_t bell;
  pthread_t threads[];
} Pool;

#define READ(word) __atomic_load_n(&(word), __ATOMIC_SEQ_CST)
#define WRITE(word, value) __atomic_store_n(&(word), value, __ATOMIC_SEQ_CST)
#define ADD(word, step) __atomic_add_fetch(&(word), step, __ATOMIC_SEQ_CST)

#ifdef __x86_64__
// A subnormal result can cost a hundred cycles, so it becomes zero, as it does on a GPU.
static unsigned flush(void) {
  unsigned mode = __builtin_ia32_stmxcsr();
  __builtin_ia32_ldmxcsr(mode | 0x8000);
  return mode;
}
#define RESTORE(mode) __builtin_ia32_ldmxcsr(mode)
#define PAUSE() __builtin_ia32_pause()
#else
#define flush() 0
#define RESTORE(mode)
#define PAUSE() __asm__ volatile("isb")
#endif

// Where threads outnumber cores, the one that is waited for may need this core.
static void linger(N spins) {
  if (spins % 1024 == 1023) sched_yield();
  else PAUSE();
}

static void work(Pool *pool, N thread) {
  for (N ticket; (ticket = READ(pool->ticket)) & ${MAX_BATCHES};) {
    if (!__atomic_compare_exchange_n(&pool->ticket, &ticket, ticket - 1, 0, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST)) continue;
    Job job = pool->job;
    N batch = job.batches - (ticket & ${MAX_BATCHES});
    N begin = job.first + batch * job.tasks / job.batches, end = job.first + (batch + 1) * job.tasks / job.batches;
    ((Kernel *)job.kernel)(job.addresses, begin, end, job.scratch + thread * job.scratchBytes);
    ADD(pool->finished, 1);
  }
}

static int isIdle(Pool *pool) {
  return !(READ(pool->ticket) & ${MAX_BATCHES}) && !READ(pool->isClosed);
}

static void *serve(void *given) {
  Pool *pool = given;
  N thread = ADD(pool->numbered, 1);
  (void)flush();
  while (!READ(pool->isClosed)) {
    work(pool, thread);
    for (N spins = 0; spins < ${SPINS} && isIdle(pool); spins++) linger(spins);
    if (!isIdle(pool)) continue;
    pthread_mutex_lock(&pool->lock);
    ADD(pool->sleepers, 1);
    while (isIdle(pool)) pthread_cond_wait(&pool->bell, &pool->lock);
    ADD(pool->sleepers, -1);
    pthread_mutex_unlock(&pool->lock);
  }
  return 0;
}

static void wake(Pool *pool) {
  if (!READ(pool->sleepers)) return;
  pthread_mutex_lock(&pool->lock);
  pthread_cond_broadcast(&pool->bell);
  pthread_mutex_unlock(&pool->lock);
}

// A thread that fails to start claims no work, so it does no harm.
N polyad_start(N threads) {
  Pool *pool;
  if (posix_memalign((void **)&pool, 128, sizeof(Pool) + threads * sizeof(pthread_t))) return 0;
  *pool = (Pool){.lock = PTHREAD_MUTEX_INITIALIZER, .bell = PTHREAD_COND_INITIALIZER};
  // Signals are left to Node's threads.
  sigset_t all, before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  while (pool->workers + 1 < threads && !pthread_create(pool->threads + pool->workers, 0, serve, pool)) pool->workers++;
  pthread_sigmask(SIG_SETMASK, &before, 0);
  return (N)pool;
}

void polyad_stop(Pool *pool) {
  WRITE(pool->isClosed, 1);
  wake(pool);
  for (N n = 0; n < pool->workers; n++) pthread_join(pool->threads[n], 0);
  free(pool);
}

// Without a pool, the caller does it all.
void polyad_run(Pool *pool, N kernel, N addresses, N first, N tasks, N batches, N scratch, N scratchBytes) {
  unsigned mode = flush();
  if (!pool) ((Kernel *)kernel)(addresses, first, first + tasks, scratch);
  else {
    pool->job = (Job){kernel, addresses, first, tasks, batches, scratch, scratchBytes};
    pool->finished = 0;
    WRITE(pool->ticket, ++pool->jobs << ${BATCH_BITS} | batches);
    wake(pool);
    work(pool, 0);
    for (N spins = 0; READ(pool->finished) < batches; spins++) linger(spins);
  }
  RESTORE(mode);
}

// Huge pages spare the gather kernel a miss of the address cache for each row.
N polyad_allocate(N bytes) {
  N start = (N)calloc(bytes, 1);
#ifdef MADV_HUGEPAGE
  N first = (start + ${HUGE_BYTES - 1}) & -${HUGE_BYTES}L, last = (start + bytes) & -${HUGE_BYTES}L;
  if (start && first < last) madvise((void *)first, last - first, MADV_HUGEPAGE);
#endif
  return start;
}

void polyad_free(void *start) {
  free(start);
}
`;

/** Its threads may outlive the worker that loaded it, so it is never unloaded. */
export const SUPPORT_FLAGS = ['-pthread', ...(process.platform === 'darwin' ? [] : ['-Wl,-z,nodelete'])];

/** Addresses pass as numbers: a process has far fewer than 2^53 of them. */
export interface Support {
  start(threads: number): number;
  stop(pool: number): void;
  run(pool: number, ...job: number[]): void;
  allocate(bytes: number): number;
  free(start: number): void;
}

export const SUPPORT_SIGNATURES: Record<keyof Support, [result: string, parameters: number]> = {
  start: ['uint64_t', 1],
  stop: ['void', 1],
  run: ['void', 8],
  allocate: ['uint64_t', 1],
  free: ['void', 1],
};
