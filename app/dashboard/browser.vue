<template>
  <span></span>
</template>

<script>
module.exports = {
  mounted() {
    this.onBack = () => this.arrived({ query: location.search });
    window.addEventListener("popstate", this.onBack);
    this.arrived({ query: location.search, kept: this.restored() });
  },
  beforeDestroy() {
    window.removeEventListener("popstate", this.onBack);
  },
  watch: {
    address(now, before) {
      const url = location.pathname + (now.query ? `?${now.query}` : "");
      if (now.entry > (before.entry || 0)) history.pushState(null, "", url);
      else history.replaceState(history.state, "", url);
    },
    kept(texts) {
      try {
        sessionStorage.setItem("chaingames", JSON.stringify(texts));
      } catch (storageIsOff) {}
    },
  },
  methods: {
    restored() {
      try {
        return JSON.parse(sessionStorage.getItem("chaingames")) || {};
      } catch (storageIsOff) {
        return {};
      }
    },
  },
};
</script>
