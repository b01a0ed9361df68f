//! Calls R functions under the handlers that the user has set.
//!
//! An error, an interrupt or a `tryCatch` leaves R code by a long jump, which must not pass over
//! Rust's frames. So the jump is held, and R takes it up again once the workers have stopped.

use extendr_api::SEXP;
use extendr_api::prelude::*;
use hybridppm_core::{Error, Result};

use crate::request::{Request, answer};

#[allow(improper_ctypes, reason = "SEXP is an opaque pointer")]
unsafe extern "C" {
    fn R_MakeUnwindCont() -> SEXP;
    fn R_ContinueUnwind(token: SEXP) -> !;
    /// In `src/callback.c`.
    fn hybridppm_evaluate(call: SEXP, token: SEXP) -> SEXP;
}

/// The request's `jump` is an environment. It gets a `token` if a call does not return.
pub struct Callbacks(Environment);

impl Callbacks {
    pub fn new(request: &Request) -> Result<Self> {
        request.environment("jump").map(Self)
    }

    /// Only for R's own thread.
    pub fn call(&self, function: &Function, argument: impl Into<Robj>) -> Result<Robj> {
        let call = Language::from_values([function.as_robj().clone(), argument.into()]);
        // SAFETY: extendr protects the call and the token while they are in use.
        unsafe {
            let token = Robj::from_sexp(R_MakeUnwindCont());
            let value = hybridppm_evaluate(call.get(), token.get());
            if value.is_null() {
                self.0.set_local(sym!(token), token);
                return Err(Error::Interrupted);
            }
            Ok(Robj::from_sexp(value))
        }
    }
}

/// Goes on with the jump that was held. It does not return, unless there was none.
#[extendr]
fn core_resume(request: List) -> List {
    let mut held = None;
    let failure = answer(request, |request| {
        let token = request.environment("jump")?.local(sym!(token));
        // SAFETY: the environment protects the token.
        held = token.ok().filter(Robj::is_pairlist).map(|token| unsafe { token.get() });
        Err(Error::Interrupted)
    });
    let Some(token) = held else { return failure };
    drop(failure);
    // SAFETY: nothing here is left to drop, and the jump's target is a frame of the caller's.
    unsafe { R_ContinueUnwind(token) }
}

extendr_module! {
    mod callback;
    fn core_resume;
}
