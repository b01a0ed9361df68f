# Writes inst/AUTHORS from the crates that are linked into the package. `make document` runs it.

listing <- c("tree", "--manifest-path", "src/rust/Cargo.toml", "--locked", "--target", "all")
linked <- system2("cargo", c(listing, "--edges", "normal,build", "--prefix", "none"), stdout = TRUE)
metadata <- c("metadata", listing[2:4], "--format-version=1")
crates <- jsonlite::fromJSON(system2("cargo", metadata, stdout = TRUE))$packages
is_linked <- paste0(crates$name, " v", crates$version) %in% sub("^(\\S+ \\S+).*", "\\1", linked)
crates <- crates[is_linked & !is.na(crates$source), ]
credit <- function(authors, name) {
  if (length(authors)) toString(sub(" *<.*>", "", authors)) else paste("The", name, "developers")
}
writeLines(
  con = "inst/AUTHORS",
  c(
    "The package is linked with these Rust crates, whose authors hold their copyright.",
    "",
    sprintf(
      "%s %s (%s): %s",
      crates$name,
      crates$version,
      crates$license,
      unlist(Map(credit, crates$authors, crates$name))
    )
  )
)
