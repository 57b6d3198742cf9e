# Fit the rivals' models. One process serves them all, since loading lme4 takes longer than a fit.
# Each line of input is a model's name, a tab and a CSV file. The file is replaced by the estimates,
# and the answer is the line "done", or "missing" if the model's package isn't installed.

intercepts <- function(fit) {
  own <- coef(fit)$unit
  data.frame(unit = rownames(own), estimate = own[["(Intercept)"]])
}

# nestflow learns how rates go with size, so glmer is given the size too.
rates <- function(formula, rows, family) {
  data.frame(unit = rows$unit, estimate = fitted(lme4::glmer(formula, rows, family)))
}

moderated <- function(rows) {
  values <- as.matrix(rows[-1])
  design <- cbind(1, startsWith(colnames(values), "treatment"))
  fit <- limma::eBayes(limma::lmFit(values, design))
  table <- limma::topTable(fit, coef = 2, number = Inf, sort.by = "none")
  data.frame(unit = rows$unit, estimate = table$logFC, q_value = table$adj.P.Val)
}

adaptive <- function(rows) {
  fit <- ashr::ash(rows$value, rows$error)
  data.frame(unit = rows$unit, estimate = ashr::get_pm(fit), q_value = ashr::get_svalue(fit))
}

estimates <- function(model, rows) {
  switch(model,
    mean = intercepts(lme4::lmer(value ~ (1 | unit), rows)),
    control = intercepts(lme4::lmer(value ~ I(other - mean(other)) + (1 | unit), rows)),
    factor = intercepts(lme4::lmer(value ~ (1 | unit) + (1 | other), rows)),
    binomial = rates(cbind(events, size - events) ~ scale(log(size)) + (1 | unit), rows, binomial),
    poisson = transform(
      rates(events ~ offset(log(size)) + scale(log(size)) + (1 | unit), rows, poisson),
      estimate = estimate / rows$size
    ),
    limma = moderated(rows),
    ashr = adaptive(rows)
  )
}

requests <- file("stdin", "r")
while (length(line <- readLines(requests, 1))) {
  request <- strsplit(line, "\t")[[1]]
  package <- if (request[1] %in% c("limma", "ashr")) request[1] else "lme4"
  is_installed <- requireNamespace(package, quietly = TRUE)
  if (is_installed) {
    write.csv(estimates(request[1], read.csv(request[2])), request[2], row.names = FALSE)
  }
  cat(if (is_installed) "done\n" else "missing\n")
  flush(stdout())
}
