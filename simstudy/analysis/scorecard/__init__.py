"""Whether each published number and claim holds. The numbers and claims are data, in conf/published."""
