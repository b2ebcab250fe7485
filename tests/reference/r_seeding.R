# Records r_seeding.json: Rscript r_seeding.R > r_seeding.json. It needs furrr, future.apply and doRNG.
# Each entry has the first four replicates of a script that seeds in one of the usual ways.
library(parallel)
library(doRNG)
draw <- function(...) sum(rgamma(5, 2)) + sample(1000, 1)
seeded <- function(seeds, ...) sapply(seeds, function(seed) {
  suppressWarnings(set.seed(seed, ...))
  draw()
})
lecuyer <- "L'Ecuyer-CMRG"
scripts <- alist(
  by_replicate = seeded(500 * 5 + 1:4),
  old_sample = seeded(1:4, sample.kind = "Rounding"),
  lecuyer_by_replicate = seeded(1:4, kind = lecuyer),
  lecuyer_running_on = { set.seed(7, lecuyer); replicate(4, draw()) },
  next_stream = {
    set.seed(7, lecuyer)
    sapply(Reduce(function(seed, i) nextRNGStream(seed), 1:3, .Random.seed, accumulate = TRUE), function(seed) {
      .Random.seed <<- seed
      draw()
    })
  },
  cluster = { cl <- makeForkCluster(4); clusterSetRNGStream(cl, 7); x <- clusterCall(cl, draw); stopCluster(cl); x },
  mclapply = { set.seed(7, lecuyer); mclapply(1:4, draw, mc.preschedule = FALSE, mc.cores = 2) },
  dorng_after_set_seed = { set.seed(7); foreach(i = 1:4) %dorng% draw() },
  dorng_with_seed = foreach(i = 1:4, .options.RNG = 7) %dorng% draw(),
  furrr_after_set_seed = { set.seed(7); furrr::future_map(1:4, draw, .options = furrr::furrr_options(seed = TRUE)) },
  furrr_with_seed = furrr::future_map(1:4, draw, .options = furrr::furrr_options(seed = 7)),
  future_apply = future.apply::future_lapply(1:4, draw, future.seed = 7),
  future_apply_on_lecuyer = { set.seed(7, lecuyer); future.apply::future_lapply(1:4, draw, future.seed = TRUE) }
)
registerDoSEQ()
entries <- sapply(names(scripts), function(name) {
  RNGkind("default", sample.kind = "default")
  sprintf(' "%s": [%s]', name, paste(sprintf("%.17g", unlist(eval(scripts[[name]]))), collapse = ", "))
})
cat("{", paste(entries, collapse = ",\n"), "}", sep = "\n")
