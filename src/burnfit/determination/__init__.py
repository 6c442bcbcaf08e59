"""The orbit through a burn: the last stage of Gienger and Pereira, with the same model and estimator."""
