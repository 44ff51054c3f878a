/* An IPASIR client that knows nothing of Python. */
#include <stdint.h>
#include <stdio.h>

const char *ipasir_signature(void);
void *ipasir_init(void);
void ipasir_release(void *);
void ipasir_add(void *, int32_t);
void ipasir_assume(void *, int32_t);
int ipasir_solve(void *);
int32_t ipasir_val(void *, int32_t);
int ipasir_failed(void *, int32_t);
void ipasir_set_terminate(void *, void *, int (*)(void *));
void ipasir_set_learn(void *, void *, int, void (*)(void *, int32_t *));

static int on_third_call(void *calls) { return ++*(int *)calls >= 3; }

static void add_pigeons(void *solver, int holes) {
  for (int pigeon = 0; pigeon <= holes; pigeon++) {
    for (int hole = 1; hole <= holes; hole++) ipasir_add(solver, pigeon * holes + hole);
    ipasir_add(solver, 0);
    for (int other = 0; other < pigeon; other++)
      for (int hole = 1; hole <= holes; hole++) {
        ipasir_add(solver, -(pigeon * holes + hole));
        ipasir_add(solver, -(other * holes + hole));
        ipasir_add(solver, 0);
      }
  }
}

int main(void) {
  const int32_t formula[] = {1, 2, 0, -1, 0, 3, 4, 0};
  void *easy = ipasir_init(), *hard = ipasir_init();
  int calls = 0, status;
  puts(ipasir_signature());
  ipasir_set_learn(easy, NULL, 10, NULL);
  for (int i = 0; i < 8; i++) ipasir_add(easy, formula[i]);
  status = ipasir_solve(easy);
  printf("%d %d %d %d\n", status, ipasir_val(easy, 1), ipasir_val(easy, 2), ipasir_val(easy, -2));
  ipasir_assume(easy, 3);
  ipasir_assume(easy, -2);
  status = ipasir_solve(easy);
  printf("%d %d %d\n", status, ipasir_failed(easy, -2), ipasir_failed(easy, 3));
  printf("%d\n", ipasir_solve(easy));
  ipasir_release(easy);

  add_pigeons(hard, 13);
  ipasir_set_terminate(hard, &calls, on_third_call);
  status = ipasir_solve(hard);
  printf("%d %d\n", status, calls);
  fflush(stdout);
  ipasir_val(hard, 1); /* forbidden in this state, so the library aborts */
  return 0;
}
