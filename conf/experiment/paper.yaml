# @package _global_
name: paper
region:
  core: [8644c1a87ffffff, 8644c1a8fffffff, 8644c1aafffffff]
overlay:
  potential: overlay
  hubs: [
    8644c106fffffff, 8644c1077ffffff, 8644c10efffffff, 8644c134fffffff, 8644c1377ffffff, 8644c138fffffff,
    8644c13a7ffffff, 8644c185fffffff, 8644c1a1fffffff, 8644c1a37ffffff, 8644c1a8fffffff, 8644c1aa7ffffff,
    8644c1aefffffff, 8644c1b27ffffff, 8644c1b5fffffff, 8644c1b67ffffff, 8644c1b87ffffff,
  ]
sampler:
  cell_diameter_km: 12.902
