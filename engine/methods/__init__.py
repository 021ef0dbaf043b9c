"""The methods: each is a frozen class of settings, in a file of its own."""
