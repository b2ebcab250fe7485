# The works that the package and its manual cite, keyed as a text cites them. After an edit, run
# scripts/write_bibliography.py. Give a doi or an arxiv number only if you have seen it printed with the work's title or
# authors. Quote an arxiv number, which YAML would otherwise read as a float.
Aalen and Johansen (1978):
  authors: Aalen, O. O. and Johansen, S.
  year: 1978
  title: An empirical transition matrix for non-homogeneous Markov chains based on censored observations
  source: Scandinavian Journal of Statistics 5, 141–150
Agresti and Coull (1998):
  authors: Agresti, A. and Coull, B. A.
  year: 1998
  title: Approximate is better than “exact” for interval estimation of binomial proportions
  source: The American Statistician 52, 119–126
  doi: 10.1080/00031305.1998.10480550
Ahrens and Dieter (1972):
  authors: Ahrens, J. H. and Dieter, U.
  year: 1972
  title: Computer methods for sampling from the exponential and normal distributions
  source: Communications of the ACM 15, 873–882
Ahrens and Dieter (1974):
  authors: Ahrens, J. H. and Dieter, U.
  year: 1974
  title: Computer methods for sampling from gamma, beta, Poisson and binomial distributions
  source: Computing 12, 223–246
Ahrens and Dieter (1982):
  authors: Ahrens, J. H. and Dieter, U.
  year: 1982
  title: Generating gamma variates by a modified rejection technique; and Computer generation of Poisson deviates from
    modified normal distributions
  source: Communications of the ACM 25, 47–54; and ACM Transactions on Mathematical Software 8, 163–179
Angrist and Pischke (2009):
  authors: Angrist, J. D. and Pischke, J.-S.
  year: 2009
  title: 'Mostly Harmless Econometrics: An Empiricist''s Companion'
  source: Princeton University Press
  doi: 10.1515/9781400829828
Angrist, Oreopoulos and Williams (2014):
  authors: Angrist, J., Oreopoulos, P. and Williams, T.
  year: 2014
  title: When opportunity knocks, who answers? New evidence on college achievement awards
  source: Journal of Human Resources 49, 572–610
  doi: 10.3368/jhr.49.3.572
Bannick et al. (2025):
  authors: Bannick, M. S., Shao, J., Liu, J., Du, Y., Yi, Y. and Ye, T.
  year: 2025
  title: A general form of covariate adjustment in clinical trials under covariate-adaptive randomization
  source: Biometrika 112, asaf029
  doi: 10.1093/biomet/asaf029
  arxiv: '2306.10213'
Bannick et al. (2026):
  authors: Bannick, M., Bian, Y., Chen, G., Li, L., Qian, Y., Sabanés Bové, D., Xi, D., Ye, T. and Yi, Y.
  year: 2026
  title: 'The RobinCar family: R tools for robust covariate adjustment in randomized clinical trials'
  source: Preprint
  arxiv: '2601.14498'
Barnard and Rubin (1999):
  authors: Barnard, J. and Rubin, D. B.
  year: 1999
  title: Small-sample degrees of freedom with multiple imputation
  source: Biometrika 86, 948–955
Bell and McCaffrey (2002):
  authors: Bell, R. M. and McCaffrey, D. F.
  year: 2002
  title: Bias reduction in standard errors for linear regression with multi-stage samples
  source: Survey Methodology 28, 169–181
Binder (1992):
  authors: Binder, D. A.
  year: 1992
  title: Fitting Cox's proportional hazards models from survey data
  source: Biometrika 79, 139–147
  doi: 10.1093/biomet/79.1.139
Blair et al. (2019):
  authors: Blair, G., Cooper, J., Coppock, A. and Humphreys, M.
  year: 2019
  title: Declaring and diagnosing research designs
  source: American Political Science Review 113, 838–859
  doi: 10.1017/S0003055419000194
Brookhart et al. (2006):
  authors: Brookhart, M. A., Schneeweiss, S., Rothman, K. J., Glynn, R. J., Avorn, J. and Stürmer, T.
  year: 2006
  title: Variable selection for propensity score models
  source: American Journal of Epidemiology 163, 1149–1156
  doi: 10.1093/aje/kwj149
Carpenter, Roger and Kenward (2013):
  authors: Carpenter, J. R., Roger, J. H. and Kenward, M. G.
  year: 2013
  title: "Analysis of longitudinal trials with protocol deviation: a framework for relevant, accessible assumptions,
    and inference via multiple imputation"
  source: Journal of Biopharmaceutical Statistics 23, 1352–1371
  doi: 10.1080/10543406.2013.834911
Chalmers and Adkins (2020):
  authors: Chalmers, R. P. and Adkins, M. C.
  year: 2020
  title: Writing effective and reliable Monte Carlo simulations with the SimDesign package
  source: The Quantitative Methods for Psychology 16, 248–280
  doi: 10.20982/tqmp.16.4.p248
Cheng (1978):
  authors: Cheng, R. C. H.
  year: 1978
  title: Generating beta variates with nonintegral shape parameters
  source: Communications of the ACM 21, 317–322
Cochran (1954):
  authors: Cochran, W. G.
  year: 1954
  title: Some methods for strengthening the common χ² tests
  source: Biometrics 10, 417–451
  doi: 10.2307/3001616
Copas (1983):
  authors: Copas, J. B.
  year: 1983
  title: Regression, prediction and shrinkage
  source: Journal of the Royal Statistical Society, Series B 45, 311–354
  doi: 10.1111/j.2517-6161.1983.tb01258.x
Cox (1958):
  authors: Cox, D. R.
  year: 1958
  title: The regression analysis of binary sequences
  source: Journal of the Royal Statistical Society, Series B 20, 215–242
  doi: 10.1111/j.2517-6161.1958.tb00292.x
Cox (1972):
  authors: Cox, D. R.
  year: 1972
  title: Regression models and life-tables
  source: Journal of the Royal Statistical Society, Series B 34, 187–220
  doi: 10.1111/j.2517-6161.1972.tb00899.x
Cox and McCullagh (1982):
  authors: Cox, D. R. and McCullagh, P.
  year: 1982
  title: Some aspects of analysis of covariance
  source: Biometrics 38, 541–561
Dammann (2024):
  authors: Dammann, J.
  year: 2024
  title: Covariate adjustment and post-stratification for treatment effect estimation
  source: Manuscript of 3 April 2024
Duflo, Kremer and Robinson (2011):
  authors: Duflo, E., Kremer, M. and Robinson, J.
  year: 2011
  title: 'Nudging farmers to use fertilizer: theory and experimental evidence from Kenya'
  source: American Economic Review 101, 2350–2390
  doi: 10.1257/aer.101.6.2350
Efron (1971):
  authors: Efron, B.
  year: 1971
  title: Forcing a sequential experiment to be balanced
  source: Biometrika 58, 403–417
  doi: 10.1093/biomet/58.3.403
Efron (1977):
  authors: Efron, B.
  year: 1977
  title: The efficiency of Cox's likelihood function for censored data
  source: Journal of the American Statistical Association 72, 557–565
  doi: 10.1080/01621459.1977.10480613
Efron (1979):
  authors: Efron, B.
  year: 1979
  title: 'Bootstrap methods: another look at the jackknife'
  source: The Annals of Statistics 7, 1–26
  doi: 10.1214/aos/1176344552
FDA (2023):
  authors: Food and Drug Administration
  year: 2023
  title: Adjusting for covariates in randomized clinical trials for drugs and biological products
  source: Guidance for industry
Feigl and Zelen (1965):
  authors: Feigl, P. and Zelen, M.
  year: 1965
  title: Estimation of exponential survival probabilities with concomitant information
  source: Biometrics 21, 826–838
Fisher (1935):
  authors: Fisher, R. A.
  year: 1935
  title: The Design of Experiments
  source: Oliver and Boyd
Freedman (2008):
  authors: Freedman, D. A.
  year: 2008
  title: Randomization does not justify logistic regression
  source: Statistical Science 23, 237–249
  doi: 10.1214/08-STS262
  arxiv: '0808.3914'
Gart and Nam (1990):
  authors: Gart, J. J. and Nam, J.
  year: 1990
  title: 'Approximate interval estimation of the difference in binomial parameters: correction for skewness and extension to multiple tables'
  source: Biometrics 46, 637–643
Gasparini (2018):
  authors: Gasparini, A.
  year: 2018
  title: 'rsimsum: summarise results from Monte Carlo simulation studies'
  source: Journal of Open Source Software 3, 739
  doi: 10.21105/joss.00739
Ge et al. (2011):
  authors: Ge, M., Durham, L. K., Meyer, R. D., Xie, W. and Thomas, N.
  year: 2011
  title: Covariate-adjusted difference in proportions from clinical trials using logistic regression and weighted
    risk differences
  source: Drug Information Journal 45, 481–493
  doi: 10.1177/009286151104500409
Golub et al. (1979):
  authors: Golub, G. H., Heath, M. and Wahba, G.
  year: 1979
  title: Generalized cross-validation as a method for choosing a good ridge parameter
  source: Technometrics 21, 215–223
  doi: 10.1080/00401706.1979.10489751
Greenland and Robins (1985):
  authors: Greenland, S. and Robins, J. M.
  year: 1985
  title: Estimation of a common effect parameter from sparse follow-up data
  source: Biometrics 41, 55–68
  doi: 10.2307/2530643
Greenwood (1926):
  authors: Greenwood, M.
  year: 1926
  title: The natural duration of cancer
  source: Reports on Public Health and Medical Subjects 33, 1–26
Horvitz and Thompson (1952):
  authors: Horvitz, D. G. and Thompson, D. J.
  year: 1952
  title: A generalization of sampling without replacement from a finite universe
  source: Journal of the American Statistical Association 47, 663–685
  doi: 10.1080/01621459.1952.10483446
Imai (2008):
  authors: Imai, K.
  year: 2008
  title: Variance identification and efficiency analysis in randomized experiments under the matched-pair design
  source: Statistics in Medicine 27, 4857–4873
  doi: 10.1002/sim.3337
Johnson (1978):
  authors: Johnson, N. J.
  year: 1978
  title: Modified t tests and confidence intervals for asymmetrical populations
  source: Journal of the American Statistical Association 73, 536–544
  doi: 10.1080/01621459.1978.10480051
Kachitvichyanukul and Schmeiser (1988):
  authors: Kachitvichyanukul, V. and Schmeiser, B. W.
  year: 1988
  title: Binomial random variate generation
  source: Communications of the ACM 31, 216–222
  doi: 10.1145/42372.42381
Kaplan and Meier (1958):
  authors: Kaplan, E. L. and Meier, P.
  year: 1958
  title: Nonparametric estimation from incomplete observations
  source: Journal of the American Statistical Association 53, 457–481
  doi: 10.1080/01621459.1958.10501452
Kenward and Roger (1997):
  authors: Kenward, M. G. and Roger, J. H.
  year: 1997
  title: Small sample inference for fixed effects from restricted maximum likelihood
  source: Biometrics 53, 983–997
Korn and Graubard (1998):
  authors: Korn, E. L. and Graubard, B. I.
  year: 1998
  title: Confidence intervals for proportions with small expected number of positive counts estimated from survey data
  source: Survey Methodology 24, 193–201
L'Ecuyer (1999):
  authors: L'Ecuyer, P.
  year: 1999
  title: Good parameters and implementations for combined multiple recursive random number generators
  source: Operations Research 47, 159–164
L'Ecuyer et al. (2002):
  authors: L'Ecuyer, P., Simard, R., Chen, E. J. and Kelton, W. D.
  year: 2002
  title: An object-oriented random-number package with many long streams and substreams
  source: Operations Research 50, 1073–1075
Lemire (2019):
  authors: Lemire, D.
  year: 2019
  title: Fast random integer generation in an interval
  source: ACM Transactions on Modeling and Computer Simulation 29, article 3
  doi: 10.1145/3230636
  arxiv: '1805.10941'
Li and Ding (2020):
  authors: Li, X. and Ding, P.
  year: 2020
  title: Rerandomization and regression adjustment
  source: Journal of the Royal Statistical Society, Series B 82, 241–268
  doi: 10.1111/rssb.12353
Li, Morgan and Zaslavsky (2018):
  authors: Li, F., Morgan, K. L. and Zaslavsky, A. M.
  year: 2018
  title: Balancing covariates via propensity score weighting
  source: Journal of the American Statistical Association 113, 390–400
  doi: 10.1080/01621459.2016.1260466
Liang and Zeger (1986):
  authors: Liang, K.-Y. and Zeger, S. L.
  year: 1986
  title: Longitudinal data analysis using generalized linear models
  source: Biometrika 73, 13–22
  doi: 10.1093/biomet/73.1.13
Lin (2013):
  authors: Lin, W.
  year: 2013
  title: 'Agnostic notes on regression adjustments to experimental data: reexamining Freedman''s critique'
  source: The Annals of Applied Statistics 7, 295–318
  doi: 10.1214/12-AOAS583
Lin and Wei (1989):
  authors: Lin, D. Y. and Wei, L. J.
  year: 1989
  title: The robust inference for the Cox proportional hazards model
  source: Journal of the American Statistical Association 84, 1074–1078
  doi: 10.1080/01621459.1989.10478874
Luijken and Penning de Vries (2020):
  authors: Luijken, K. and Penning de Vries, B.
  year: 2020
  title: Replication report, Brookhart et al. (2006)
  source: The repository replisims/Brookhart_MA-2006 on GitHub
MacKinnon and White (1985):
  authors: MacKinnon, J. G. and White, H.
  year: 1985
  title: Some heteroskedasticity-consistent covariance matrix estimators with improved finite sample properties
  source: Journal of Econometrics 29, 305–325
  doi: 10.1016/0304-4076(85)90158-7
Mallinckrodt et al. (2008):
  authors: Mallinckrodt, C. H., Lane, P. W., Schnell, D., Peng, Y. and Mancuso, J. P.
  year: 2008
  title: Recommendations for the primary analysis of continuous endpoints in longitudinal clinical trials
  source: Drug Information Journal 42, 303–319
  doi: 10.1177/009286150804200402
Mantel and Haenszel (1959):
  authors: Mantel, N. and Haenszel, W.
  year: 1959
  title: Statistical aspects of the analysis of data from retrospective studies of disease
  source: Journal of the National Cancer Institute 22, 719–748
  doi: 10.1093/jnci/22.4.719
Marsaglia and Tsang (2000):
  authors: Marsaglia, G. and Tsang, W. W.
  year: 2000
  title: The ziggurat method for generating random variables
  source: Journal of Statistical Software 5(8), 1–7
  doi: 10.18637/jss.v005.i08
Matsumoto and Nishimura (1998):
  authors: Matsumoto, M. and Nishimura, T.
  year: 1998
  title: 'Mersenne Twister: a 623-dimensionally equidistributed uniform pseudo-random number generator'
  source: ACM Transactions on Modeling and Computer Simulation 8, 3–30
  doi: 10.1145/272991.272995
McKean and Schrader (1984):
  authors: McKean, J. W. and Schrader, R. M.
  year: 1984
  title: A comparison of methods for studentizing the sample median
  source: Communications in Statistics - Simulation and Computation 13, 751–773
Michalowicz et al. (2006):
  authors: Michalowicz, B. S. et al.
  year: 2006
  title: Treatment of periodontal disease and the risk of preterm birth
  source: New England Journal of Medicine 355, 1885–1894
  doi: 10.1056/NEJMoa062249
Miettinen and Nurminen (1985):
  authors: Miettinen, O. and Nurminen, M.
  year: 1985
  title: Comparative analysis of two rates
  source: Statistics in Medicine 4, 213–226
Miratrix, Sekhon and Yu (2013):
  authors: Miratrix, L. W., Sekhon, J. S. and Yu, B.
  year: 2013
  title: Adjusting treatment effect estimates by post-stratification in randomized experiments
  source: Journal of the Royal Statistical Society, Series B 75, 369–396
  doi: 10.1111/j.1467-9868.2012.01048.x
Morgan and Rubin (2012):
  authors: Morgan, K. L. and Rubin, D. B.
  year: 2012
  title: Rerandomization to improve covariate balance in experiments
  source: The Annals of Statistics 40, 1263–1282
  doi: 10.1214/12-AOS1008
Morris, White and Crowther (2019):
  authors: Morris, T. P., White, I. R. and Crowther, M. J.
  year: 2019
  title: Using simulation studies to evaluate statistical methods
  source: Statistics in Medicine 38, 2074–2102
  doi: 10.1002/sim.8086
Neyman (1923):
  authors: Neyman, J.
  year: 1923
  title: On the application of probability theory to agricultural experiments. Essay on principles. Section
    9
  source: Translated in 1990 in Statistical Science 5, 465–472
  doi: 10.1214/ss/1177012031
Okabe and Ito (2008):
  authors: Okabe, M. and Ito, K.
  year: 2008
  title: 'Color universal design (CUD): how to make figures and presentations that are friendly to colorblind
    people'
  source: J*Fly, online
Pocock and Simon (1975):
  authors: Pocock, S. J. and Simon, R.
  year: 1975
  title: Sequential treatment assignment with balancing for prognostic factors in the controlled clinical trial
  source: Biometrics 31, 103–115
  doi: 10.2307/2529712
Qiu et al. (2025):
  authors: Qiu, X., Qian, Y., Yi, J., Wang, J., Du, Y., Yi, Y. and Ye, T.
  year: 2025
  title: Clarifying the role of the Mantel–Haenszel risk difference estimator in randomized clinical trials
  source: Biometrics 81, ujaf142
  doi: 10.1093/biomtc/ujaf142
  arxiv: '2408.12541'
Ripley (1987):
  authors: Ripley, B. D.
  year: 1987
  title: Stochastic Simulation
  source: Wiley
Robins, Rotnitzky and Zhao (1994):
  authors: Robins, J. M., Rotnitzky, A. and Zhao, L. P.
  year: 1994
  title: Estimation of regression coefficients when some regressors are not always observed
  source: Journal of the American Statistical Association 89, 846–866
  doi: 10.1080/01621459.1994.10476818
Rubin (1987):
  authors: Rubin, D. B.
  year: 1987
  title: Multiple Imputation for Nonresponse in Surveys
  source: Wiley
Rücker and Schwarzer (2014):
  authors: Rücker, G. and Schwarzer, G.
  year: 2014
  title: Presenting simulation results in a nested loop plot
  source: BMC Medical Research Methodology 14, 129
  doi: 10.1186/1471-2288-14-129
Sato (1989):
  authors: Sato, T.
  year: 1989
  title: On the variance estimator for the Mantel–Haenszel risk difference
  source: Biometrics 45, 1323–1324
Satterthwaite (1946):
  authors: Satterthwaite, F. E.
  year: 1946
  title: An approximate distribution of estimates of variance components
  source: Biometrics Bulletin 2, 110–114
  doi: 10.2307/3002019
Stefanski and Boos (2002):
  authors: Stefanski, L. A. and Boos, D. D.
  year: 2002
  title: The calculus of M-estimation
  source: The American Statistician 56, 29–38
  doi: 10.1198/000313002753631330
Student (1908):
  authors: Student
  year: 1908
  title: The probable error of a mean
  source: Biometrika 6, 1–25
  doi: 10.1093/biomet/6.1.1
Su and Ding (2021):
  authors: Su, F. and Ding, P.
  year: 2021
  title: Model-assisted analyses of cluster-randomized experiments
  source: Journal of the Royal Statistical Society, Series B 83, 994–1015
  doi: 10.1111/rssb.12468
  arxiv: '2104.04647'
Walker (1977):
  authors: Walker, A. J.
  year: 1977
  title: An efficient method for generating discrete random variables with general distributions
  source: ACM Transactions on Mathematical Software 3, 253–256
Weibull (1951):
  authors: Weibull, W.
  year: 1951
  title: A statistical distribution function of wide applicability
  source: Journal of Applied Mechanics 18, 293–297
  doi: 10.1115/1.4010337
White (1980):
  authors: White, H.
  year: 1980
  title: A heteroskedasticity-consistent covariance matrix estimator and a direct test for heteroskedasticity
  source: Econometrica 48, 817–838
  doi: 10.2307/1912934
White and Royston (2009):
  authors: White, I. R. and Royston, P.
  year: 2009
  title: Imputing missing covariate values for the Cox model
  source: Statistics in Medicine 28, 1982–1998
  doi: 10.1002/sim.3618
White, Daniel and Royston (2010):
  authors: White, I. R., Daniel, R. and Royston, P.
  year: 2010
  title: Avoiding bias due to perfect prediction in multiple imputation of incomplete categorical variables
  source: Computational Statistics and Data Analysis 54, 2267–2275
White, Royston and Wood (2011):
  authors: White, I. R., Royston, P. and Wood, A. M.
  year: 2011
  title: "Multiple imputation using chained equations: issues and guidance for practice"
  source: Statistics in Medicine 30, 377–399
Wichura (1988):
  authors: Wichura, M. J.
  year: 1988
  title: 'Algorithm AS 241: The percentage points of the normal distribution'
  source: Applied Statistics 37, 477–484
Ye et al. (2023):
  authors: Ye, T., Shao, J., Yi, Y. and Zhao, Q.
  year: 2023
  title: Toward better practice of covariate adjustment in analyzing randomized clinical trials
  source: Journal of the American Statistical Association 118, 2370–2382
  doi: 10.1080/01621459.2022.2049278
Ye, Shao and Yi (2024):
  authors: Ye, T., Shao, J. and Yi, Y.
  year: 2024
  title: 'Covariate-adjusted log-rank test: guaranteed efficiency gain and universal applicability'
  source: Biometrika 111, 691–705
  doi: 10.1093/biomet/asad045
Zelen (1974):
  authors: Zelen, M.
  year: 1974
  title: The randomization and stratification of patients to clinical trials
  source: Journal of Chronic Diseases 27, 365–375
  doi: 10.1016/0021-9681(74)90015-0
Zeng et al. (2021):
  authors: Zeng, S., Li, F., Wang, R. and Li, F.
  year: 2021
  title: Propensity score weighting for covariate adjustment in randomized clinical trials
  source: Statistics in Medicine 40, 842–858
  arxiv: '2004.10075'
Zhao and Ding (2022):
  authors: Zhao, A. and Ding, P.
  year: 2022
  title: To adjust or not to adjust? Estimating the average treatment effect in randomized experiments with
    missing covariates
  source: Journal of the American Statistical Association
  arxiv: '2108.00152'
Zhao, Ding and Li (2024):
  authors: Zhao, A., Ding, P. and Li, F.
  year: 2024
  title: Covariate adjustment in randomized experiments with missing outcomes and covariates
  source: Biometrika
  doi: 10.1093/biomet/asae017
  arxiv: 2311.10877v1
  note: We follow the first arXiv version, of November 2023; later versions differ
