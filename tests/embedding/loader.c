/* A client that loads the library itself, and ends in the way that its second argument names. */
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void *library, *solver;

static void release(void) {
  ((void (*)(void *))dlsym(library, "ipasir_release"))(solver);
  puts("released");
}

static int on_a_later_call(void *calls) { return ++*(int *)calls >= 12; }

static void solve(const char *path) {
  int calls = 0;
  if (!(library = dlopen(path, RTLD_NOW | RTLD_LOCAL))) exit(puts(dlerror()));
  void (*add)(void *, int) = dlsym(library, "ipasir_add");
  void (*set_terminate)(void *, void *, int (*)(void *)) = dlsym(library, "ipasir_set_terminate");
  solver = ((void *(*)(void))dlsym(library, "ipasir_init"))();
  /* Random 3-SAT beyond any solver, so that every engine has been at work. */
  for (int i = 1; i <= 4 * 10000; i++)
    add(solver, i % 4 ? (rand() % 2000 + 1) * (rand() % 2 ? 1 : -1) : 0);
  set_terminate(solver, &calls, on_a_later_call);
  printf("%d\n", ((int (*)(void *))dlsym(library, "ipasir_solve"))(solver));
}

int main(int count, char **arguments) {
  /* Like a static object's destructor, this runs after those of whatever is loaded later. */
  if (!strcmp(arguments[2], "at exit")) atexit(release);
  solve(arguments[1]);
  if (!strcmp(arguments[2], "reload")) {
    release();
    dlclose(library);
    solve(arguments[1]);
  }
  return 0;
}
