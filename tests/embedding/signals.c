/* Prints each signal whose handler or mask the library has changed, and then raises SIGINT. */
#include <signal.h>
#include <stdio.h>

void *ipasir_init(void);
void ipasir_add(void *, int);
int ipasir_solve(void *);

static void on_signal(int number) { (void)number; }

int main(void) {
  struct sigaction before[32], after;
  sigset_t blocked;
  signal(SIGINT, SIG_DFL);
  signal(SIGPIPE, SIG_DFL);
  signal(SIGALRM, on_signal);
  sigemptyset(&blocked);
  sigaddset(&blocked, SIGUSR1);
  sigprocmask(SIG_SETMASK, &blocked, NULL);
  for (int number = 1; number < 32; number++) sigaction(number, NULL, &before[number]);
  void *solver = ipasir_init();
  ipasir_add(solver, 1);
  ipasir_add(solver, 0);
  printf("%d", ipasir_solve(solver));
  sigprocmask(SIG_BLOCK, NULL, &blocked);
  for (int number = 1; number < 32; number++) {
    sigaction(number, NULL, &after);
    if (after.sa_handler != before[number].sa_handler) printf(" handler of %d", number);
    if (sigismember(&blocked, number) != (number == SIGUSR1)) printf(" mask of %d", number);
  }
  fflush(stdout);
  raise(SIGINT);
  return 0;
}
