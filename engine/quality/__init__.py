"""Tests, reliability, blunders, variance components, misclosures and epochs."""
