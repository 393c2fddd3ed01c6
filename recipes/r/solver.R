# fusedsieve check-solver --problem fusion -- Rscript recipes/r/solver.R
# It needs Debian's r-base-core and r-cran-jsonlite.

# Minimise RSS + 2 lam2 TV by raising the penalty from 0, and merging blocks as they meet.
fusion <- function(y, lam2) {
  centre <- y[1]
  runs <- rle(y - centre)
  size <- runs$lengths
  total <- runs$values * size
  rise <- sign(diff(runs$values))
  repeat {
    speed <- (c(rise, 0) - c(0, rise)) / size
    closing <- -diff(speed) * rise
    meeting <- ifelse(closing > 0, diff(total / size) * rise / closing, Inf)
    k <- which.min(meeting)
    if (!length(k) || meeting[k] > lam2) {
      return(centre + rep(total / size + lam2 * speed, size))
    }
    size[k] <- size[k] + size[k + 1]
    total[k] <- total[k] + total[k + 1]
    size <- size[-(k + 1)]
    total <- total[-(k + 1)]
    rise <- rise[-k]
  }
}

input <- file("stdin", "r")
while (length(line <- readLines(input, n = 1))) {
  case <- jsonlite::fromJSON(line)
  mu <- fusion(case$y, case$lam2)
  # toJSON keeps 4 decimals unless told otherwise.
  cat("[", paste(sprintf("%.17g", mu), collapse = ","), "]\n", sep = "")
  flush(stdout())
}
