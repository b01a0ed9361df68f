# Builds the pkgdown site, with the pages of docs/, which pkgdown would leave out.

# It would otherwise ask CRAN about the package, and fail without a network.
options(pkgdown.internet = FALSE)
site <- pkgdown::as_pkgdown(".")
pkgdown::build_site(site, install = FALSE, preview = FALSE, new_process = FALSE)

relink <- function(html) {
  html <- gsub("vignettes/([a-z-]+)\\.Rmd\"", "articles/\\1.html\"", html)
  gsub("(href=\"[^\":]+)\\.md\"", "\\1.html\"", html)
}

dir.create(file.path(site$dst_path, "docs"), showWarnings = FALSE)
for (file in dir("docs", "\\.md$", full.names = TRUE)) {
  text <- readLines(file, encoding = "UTF-8")
  html <- system2(rmarkdown::pandoc_exec(), c("--from", "gfm"), input = text[-1], stdout = TRUE)
  html <- gsub("<table>", "<table class=\"table\">", relink(html), fixed = TRUE)
  page <- list(pagetitle = sub("^# ", "", text[1]), body = paste(html, collapse = "\n"))
  pkgdown::render_page(site, "title-body", page, sub("md$", "html", file), depth = 1L)
}

home <- file.path(site$dst_path, "index.html")
writeLines(relink(readLines(home)), home)
