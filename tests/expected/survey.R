# Run in this folder. All have the same visits, so that exchangeable and independent equations have one solution.
library(survey)
set.seed(1)
n <- 300
hospital <- sample(30, n, replace = TRUE, prob = rexp(30) + 0.5)
level <- rnorm(n) + rnorm(30, sd = 0.7)[hospital]
people <- data.frame(
  id = 1:n, hospital = paste0("H", hospital), treated = hospital %% 2, age = round(rnorm(n, 70, 8)),
  weight = round(40 * exp(0.5 * level + rnorm(n, sd = 0.3)), 1)
)
visits <- merge(people, data.frame(time = 0:2))
visits$y <- round(level[visits$id] + 0.5 * visits$treated - 0.03 * visits$age - 0.2 * visits$time + rnorm(3 * n), 3)
write.csv(visits, "survey.csv", row.names = FALSE, quote = FALSE)

fitted <- function(weights, cluster) {
  design <- svydesign(
    ids = if (cluster == "") ~id else ~hospital, weights = if (weights == "") ~1 else ~weight, data = visits
  )
  table <- coef(summary(svyglm(y ~ factor(time) + treated + age, design)))[c("treated", "age"), ]
  data.frame(weights, cluster, term = rownames(table), estimate = table[, 1], se = table[, 2])
}
found <- rbind(fitted("weight", ""), fitted("", "hospital"), fitted("weight", "hospital"))
write.csv(found, "survey_fit.csv", row.names = FALSE, quote = FALSE)
