destination: out/site
template:
  bootstrap: 3

reference:
  - title: Start here
    contents: [hybridppm-package, ppm, build_hybrid, check_fit]
  - title: Read data
    contents: [input, types, stpattern, stimage]
  - title: Say how points interact
    contents:
      [Hybrid, Poisson, Strauss, PairPiece, Softcore, SplinePair, Geyer, SaturatedPair, AreaInter,
       Triplets, Concom, GeyerST, Pairwise, reach, valid, emend]
  - title: Add types, traits and sizes
    contents: [ByType, tie, MultiStrauss, BySize]
  - title: Tell interaction from habitat
    contents: [habitat, conditional, polynom, misfit]
  - title: Compare many patterns
    contents: [mppm, hmppm-methods, anova.hmppm, subfits, subject_table, atlas]
  - title: Choose radii and terms
    contents: [profilepl, plot.hprofilepl, scan_interactions, bootstrap_search, sparse_ppm]
  - title: Read a fit
    contents:
      [summary.hppm, hppm-methods, parameters, pair_table, pair_curves, vcov.hppm, anova.hppm,
       score_test, update.hppm, predict.hppm, predict.hppm_st, fitted.hppm, plot.hppm, effectfun]
  - title: Simulate
    contents: [rmh, plot.rmh_history, rperfect]
  - title: Find what a fit misses
    contents:
      [Kcom, psst, compareFit, diagnose.ppm, lurking, parres, residuals.hppm, eem, leverage,
       envelope.hppm, simulation_band, qqplot.ppm, Kst]
  - title: Sample a posterior
    contents: [bppm, prior_uniform, voronoi, summary.bppm, plot.bppm, predict.bppm]
  - title: Work beside spatstat
    contents: [as.ppm]

articles:
  - title: Two whole studies
    navbar: ~
    contents: [forest, tissue]
  - title: Methods
    navbar: Methods
    contents: [gordon-square, simulation-study, diagnostics, space-time, bayes]
