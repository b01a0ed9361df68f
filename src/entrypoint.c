// R looks for this symbol when it loads the package; extendr registers the routines.
void R_init_hybridppm_extendr(void *dll);
void register_extendr_panic_hook(void);

void R_init_hybridppm(void *dll) {
  register_extendr_panic_hook();
  R_init_hybridppm_extendr(dll);
}
