<template>
  <label class="picker" @dragover.prevent @drop.prevent="send($event.dataTransfer.files)">
    <input type="file" :multiple="several" :aria-label="label" @change="send($event.target.files); $event.target.value = ''" />
    {{ label }}
  </label>
</template>

<script>
module.exports = {
  methods: {
    send(chosen) {
      const all = Array.from(chosen);
      const size = all.reduce((sum, file) => sum + file.size, 0);
      if (size > this.most_bytes) return this.files([{ name: all.map((file) => file.name).join(" with "), size, content: "" }]);
      if (all.length) Promise.all(all.map(this.read)).then((files) => this.files(files));
    },
    read(file) {
      return new Promise((done) => {
        const reader = new FileReader();
        reader.onload = () => done({ name: file.name, size: file.size, content: reader.result.split(",")[1] || "" });
        reader.readAsDataURL(file);
      });
    },
  },
};
</script>
