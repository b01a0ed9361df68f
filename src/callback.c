// Evaluates R code for rust/src/callback.rs. Rust has no setjmp, so this part is in C.
#include <Rinternals.h>
#include <setjmp.h>

static SEXP evaluate(void *call) { return Rf_eval((SEXP)call, R_GlobalEnv); }

// R would go on with the jump if this returned.
static void hold_jump(void *back, Rboolean is_jump) {
  if (is_jump) longjmp(*(jmp_buf *)back, 1);
}

// The value of `call`; or NULL if it jumps out, and `token` then holds that jump.
SEXP hybridppm_evaluate(SEXP call, SEXP token) {
  jmp_buf back;
  if (setjmp(back)) return NULL;
  return R_UnwindProtect(evaluate, call, hold_jump, &back, token);
}
