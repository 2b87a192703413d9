// CUDA's threads as coroutines. A warp runs for as long as it can, so a missing barrier shows.
#include <cmath>
#include <csetjmp>
#include <cstdlib>
#include <cstring>
#include <ucontext.h>
#include <vector>

#define __device__ static
#define __global__
#define __forceinline__ inline
#define __launch_bounds__(...)

struct Index { unsigned x; };
static Index threadIdx, blockIdx, gridDim, blockDim;
static long long* words;
void thread_body();

struct Thread { jmp_buf place; bool done; unsigned shuffles, barriers; double sent[2]; };
static std::vector<Thread> threads;
static jmp_buf host;
static unsigned current, running;

static void go_to(unsigned next) {
  if (_setjmp(threads[current].place)) return;
  current = next, threadIdx.x = next % blockDim.x, blockIdx.x = next / blockDim.x;
  _longjmp(threads[next].place, 1);
}

static void give_way() {
  unsigned next = current;
  do next = (next + threads.size() - 1) % threads.size(); while (threads[next].done);
  go_to(next);
}

static void __nanosleep(int) { give_way(); }
static void __threadfence() {}
static unsigned atomicAdd(unsigned* to, unsigned step) { return (*to += step) - step; }

static void __syncthreads() {
  unsigned count = ++threads[current].barriers, first = current - threadIdx.x;
  for (unsigned other = first; other < first + blockDim.x; other++)
    while (threads[other].barriers < count) give_way();
}

// All lanes take part, so none gets two shuffles ahead of another.
static double __shfl_xor_sync(unsigned, double value, int distance) {
  unsigned count = ++threads[current].shuffles, first = current & ~31u;
  threads[current].sent[count % 2] = value;
  for (unsigned other = first; other < first + 32; other++)
    while (threads[other].shuffles < count) {
      if (threads[other].done) abort();
      go_to(other);
    }
  return threads[current ^ distance].sent[count % 2];
}

static double __hiloint2double(int high, int low) {
  unsigned long long bits = (unsigned long long)high << 32 | (unsigned)low;
  double found;
  memcpy(&found, &bits, 8);
  return found;
}

static void thread_main() {
  if (!_setjmp(threads[current].place)) _longjmp(host, 1);
  for (;;) {
    thread_body();
    threads[current].done = true;
    if (--running) give_way();
    else if (!_setjmp(threads[current].place)) _longjmp(host, 1);
  }
}

extern "C" void launch(int blocks, int size, long long* given) {
  words = given, gridDim.x = blocks, blockDim.x = size, running = blocks * size;
  if (threads.empty()) {
    threads.resize(running);
    for (current = 0; current < running; current++) {
      ucontext_t context;
      getcontext(&context);
      context.uc_stack.ss_sp = malloc(context.uc_stack.ss_size = 1 << 16);
      makecontext(&context, thread_main, 0);
      if (!_setjmp(host)) setcontext(&context);
    }
  }
  for (Thread& thread : threads) thread.done = thread.shuffles = thread.barriers = 0;
  current = threadIdx.x = blockIdx.x = 0;
  if (!_setjmp(host)) _longjmp(threads[0].place, 1);
}
