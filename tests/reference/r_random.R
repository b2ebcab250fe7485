# Records r_random.txt: Rscript r_random.R > r_random.txt
# Each line has a seed, a call, its values, and the next uniform, which shows how much of the stream the call took.
calls <- c(
  "runif(5)", "runif(4, -2, 3)", "runif(5, c(0, 1), c(1, 1, 4))", "runif(2.9)", "runif(c(7, 7, 7))", "runif(0)",
  "rnorm(5)", "rnorm(4, 10, 2)", "rnorm(7, c(1, 2, 3), c(0, 1))", "rnorm(3, 1, 0)", "rnorm(2, c(1, 2, 3))",
  "rbinom(12, 1, 0.5)", "rbinom(12, 1, 0.3)", "rbinom(12, 1, 0.7)", "rbinom(12, 1, c(0, 0.2, 1, 0.9))",
  "rbinom(8, 10, 0.4)", "rbinom(8, 59, 0.5)", "rbinom(8, 100, 0.85)", "rbinom(6, 1000000, 0.00001)",
  "rbinom(8, c(0, 1, 5), 0.6)", "rbinom(8, 60, 0.5)", "rbinom(60, 100, 0.4)", "rbinom(60, 5000, 0.8)",
  "rbinom(8, 100000000, 0.3)", "rbinom(12, c(1, 200, 0, 20), c(0.3, 0.6, 1))",
  "sample(5)", "sample(1)", "sample(16)", "sample(17, 4)", "sample(6, 10, TRUE)", "sample(c(0, 1), 9, TRUE)",
  "sample(c(2.5, 7, 4, 9))", "sample(c(4))", "sample(0.5)", "sample(10, 0)", "sample(10, 2.7)", "sample(32768, 3)",
  "sample(32769, 3)", "sample(100000, 4)", "sample(20000000, 4)", "sample(5000000000, 3, TRUE)"
)
cat("#", R.version.string, "\n")
for (seed in c(1, 42, -7)) for (call in calls) {
  set.seed(seed)
  values <- eval(parse(text = call))
  cat(seed, call, paste(sprintf("%.17g", values), collapse = " "), sprintf("%.17g\n", runif(1)), sep = "|")
}
# So many draws from so large a pool repeat some items, which shows how R deals with repeats.
set.seed(1)
cat(1, "sum(sample(20000000, 30000))", sprintf("%.17g", sum(sample(20000000, 30000))), sprintf("%.17g\n", runif(1)), sep = "|")
